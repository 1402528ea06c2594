set(CUBAFIT_TEST_OPTIONS "" CACHE STRING "Compiler options for the tests, but not for the library")

find_path(CUBAFIT_DOCTEST_DIR doctest/doctest.h REQUIRED)
find_path(CUBAFIT_JSON_DIR nlohmann/json.hpp REQUIRED)

# So that warnings in the library's headers show.
set_target_properties(cubafit::cubafit PROPERTIES SYSTEM OFF)
target_compile_options(cubafit_core PRIVATE -Werror)

function(cubafit_add_tests target)
  add_executable(${target} ${ARGN})
  target_compile_options(${target} PRIVATE ${CUBAFIT_WARNINGS} -Werror ${CUBAFIT_TEST_OPTIONS})
  target_compile_definitions(${target} PRIVATE CUBAFIT_CASES="${PROJECT_SOURCE_DIR}/tests/cases.json")
  target_include_directories(${target} SYSTEM PRIVATE ${CUBAFIT_DOCTEST_DIR} ${CUBAFIT_JSON_DIR})
  target_link_libraries(${target} PRIVATE cubafit::cubafit $<TARGET_NAME_IF_EXISTS:cubafit::ceres>)
endfunction()

# One translation unit, so that the headers are compiled once. test_descent.cpp renames Eigen.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
cubafit_add_tests(cubafit-tests ${sources})
set_target_properties(cubafit-tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cpp test_descent.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)
add_test(NAME cubafit-tests COMMAND cubafit-tests)

# For ThreadSanitizer.
cubafit_add_tests(cubafit-thread-tests EXCLUDE_FROM_ALL main.cpp test_threads.cpp)
add_executable(cubafit-race EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/.ci/race.cpp)
target_link_libraries(cubafit-race PRIVATE cubafit::cubafit)
