file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(semac_kernel STATIC ${sources})
target_include_directories(semac_kernel PUBLIC ..)
target_link_libraries(semac_kernel PUBLIC hwy::hwy Threads::Threads PRIVATE Eigen3::Eigen)
# The vector code keeps vectors in arrays, which scalable vectors do not allow. SSSE3
# adds build time and serves almost no processor that SSE4 does not.
target_compile_definitions(semac_kernel PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV|HWY_SSSE3)")
# Fusing a * b + c on some processors only would change ties in double precision.
target_compile_options(semac_kernel PUBLIC -ffp-contract=off PRIVATE -fno-math-errno)
# The checks for infinity in each complex product keep loops from being vectorised.
target_compile_options(semac_kernel PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
