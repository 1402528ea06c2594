# A project that uses cubafit: from the tree in CUBAFIT_SOURCE if that is set, else from an install.
cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)

if(CUBAFIT_SOURCE)
  add_subdirectory(${CUBAFIT_SOURCE} cubafit)
else()
  find_package(cubafit 0.1 REQUIRED)
endif()

# So that warnings in its headers show.
set_target_properties(cubafit::cubafit PROPERTIES SYSTEM OFF)

add_executable(example example.cpp)
target_link_libraries(example PRIVATE cubafit::cubafit)
