# The kernel's tests, as part of gr-semac's build; or with the kernel alone, as ./run here builds them.
cmake_minimum_required(VERSION 3.18)
project(gr-semac-kernel-tests CXX)

if(TARGET semac_kernel)
    add_compile_options(-O0) # optimising the tests themselves takes longer than it saves
else()
    set(SEMAC_HIGHWAY ON CACHE STRING "OFF tests the portable vector code")
    set(CMAKE_CXX_STANDARD 17)
    add_compile_options(-Wall -Wextra -Werror)
    find_package(Threads REQUIRED)
    find_package(Eigen3 REQUIRED)
    add_subdirectory(../../lib/kernel kernel)
endif()
find_package(doctest REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_executable(kernel_tests ${sources})
target_include_directories(kernel_tests PRIVATE .)
target_link_libraries(kernel_tests PRIVATE semac_kernel doctest::doctest)
set_target_properties(kernel_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(main.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -O0)
