find_package(doctest REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)

# One translation unit, so that the library is compiled once.
add_executable(cubafit-tests main.cpp test_bands.cpp test_derivatives.cpp test_design.cpp test_errors.cpp
  test_fit.cpp test_methods.cpp test_models.cpp test_threads.cpp)
set_target_properties(cubafit-tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -O0)
target_compile_options(cubafit-tests PRIVATE ${CUBAFIT_WARNINGS} -Werror)
target_compile_definitions(cubafit-tests PRIVATE CUBAFIT_CASES="${PROJECT_SOURCE_DIR}/tests/cases.json")
target_link_libraries(cubafit-tests PRIVATE
  cubafit::cubafit $<TARGET_NAME_IF_EXISTS:cubafit::ceres> doctest::doctest nlohmann_json::nlohmann_json Threads::Threads)
add_test(NAME cubafit-tests COMMAND cubafit-tests)
