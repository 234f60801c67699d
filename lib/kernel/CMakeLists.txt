include(CheckCXXCompilerFlag)
include(CheckCXXSourceCompiles)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(semac_kernel STATIC ${sources})
target_include_directories(semac_kernel PUBLIC ..)
target_link_libraries(semac_kernel PUBLIC Threads::Threads PRIVATE Eigen3::Eigen)
# Fusing a * b + c on some processors only would change ties in double precision.
target_compile_options(semac_kernel PUBLIC -ffp-contract=off PRIVATE -fno-math-errno)
# The checks for infinity in each complex product keep loops from being vectorised.
check_cxx_compiler_flag(-fcx-limited-range SEMAC_HAS_LIMITED_RANGE)
if(SEMAC_HAS_LIMITED_RANGE)
    target_compile_options(semac_kernel PRIVATE -fcx-limited-range)
endif()

set(least_highway 1.0.3)
if(SEMAC_HIGHWAY)
    find_package(hwy CONFIG QUIET)
endif()
if(hwy_FOUND AND hwy_VERSION VERSION_GREATER_EQUAL least_highway)
    message(STATUS "Using Highway ${hwy_VERSION}")
    target_link_libraries(semac_kernel PUBLIC hwy::hwy)
    # The vector code keeps vectors in arrays, which scalable vectors do not allow. SSSE3
    # adds build time and serves almost no processor that SSE4 does not.
    target_compile_definitions(semac_kernel PRIVATE
        "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3)")
elseif(SEMAC_HIGHWAY AND NOT SEMAC_HIGHWAY STREQUAL AUTO)
    message(FATAL_ERROR "Highway ${least_highway} or later was not found. On Debian: sudo apt "
                        "install libhwy-dev. SEMAC_HIGHWAY=OFF builds a slower kernel without it.")
else()
    message(STATUS "Using the slower, portable vector code: SEMAC_HIGHWAY is off, or no "
                   "Highway ${least_highway} or later was found")
    target_include_directories(semac_kernel PUBLIC ../portable)
    target_compile_definitions(semac_kernel PRIVATE SEMAC_PORTABLE)
    target_compile_options(semac_kernel PRIVATE -fwrapv) # Highway's integers wrap around
endif()

# On Linux, libc++ brings LLVM's unwinder, and other Python modules use GCC's. If the two get mixed,
# the first exception in such a module crashes the process. So GCC's comes first, and serves all.
include(CheckLibraryExists)
check_cxx_source_compiles("#include <cstddef>
    int main() { return !_LIBCPP_VERSION; }" SEMAC_HAS_LIBCXX)
if(SEMAC_HAS_LIBCXX AND CMAKE_SYSTEM_NAME STREQUAL Linux)
    check_library_exists(gcc_s _Unwind_Resume "" SEMAC_HAS_GCC_UNWINDER)
    if(SEMAC_HAS_GCC_UNWINDER)
        target_link_libraries(semac_kernel PUBLIC gcc_s)
    endif()
endif()

# libc++ gained these in different releases, and has no macro that tells of either.
check_cxx_source_compiles("#include <charconv>
    int main(int, char** text) { double x; std::from_chars(*text, *text + 1, x); }"
    SEMAC_HAS_FROM_CHARS)
check_cxx_source_compiles("#include <charconv>
    int main(int, char** text) { std::to_chars(*text, *text + 1, 1.f, std::chars_format::scientific); }"
    SEMAC_HAS_TO_CHARS)
set_property(SOURCE support/text.cc PROPERTY COMPILE_DEFINITIONS
    $<$<BOOL:${SEMAC_HAS_FROM_CHARS}>:SEMAC_HAS_FROM_CHARS>
    $<$<BOOL:${SEMAC_HAS_TO_CHARS}>:SEMAC_HAS_TO_CHARS>)
