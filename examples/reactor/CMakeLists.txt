# A project of its own, which finds an installed cubafit.
cmake_minimum_required(VERSION 3.21)
project(reactor LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(cubafit REQUIRED)
add_executable(reactor reactor.cpp)
target_link_libraries(reactor PRIVATE cubafit::cubafit)
