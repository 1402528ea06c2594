# The example once more: on the other targets of an install, and inside a shared library.
cmake_minimum_required(VERSION 3.25)
project(targets LANGUAGES CXX)

find_package(cubafit 0.1 REQUIRED)
find_package(cubafit 0.1 REQUIRED) # as when two parts of a project ask for it
set_target_properties(cubafit::headers PROPERTIES SYSTEM OFF)

add_executable(with_headers ../example.cpp)
target_link_libraries(with_headers PRIVATE cubafit::headers)

if(TARGET cubafit::ceres)
  add_executable(with_ceres ../example.cpp)
  target_link_libraries(with_ceres PRIVATE cubafit::ceres)
endif()

# All of the program, main included, is in the shared library.
add_library(shared SHARED ../example.cpp)
target_link_libraries(shared PRIVATE cubafit::cubafit)
target_link_options(shared PRIVATE LINKER:--no-undefined)
file(TOUCH ${PROJECT_BINARY_DIR}/empty.cpp)
add_executable(with_shared ${PROJECT_BINARY_DIR}/empty.cpp)
target_link_libraries(with_shared PRIVATE shared)
