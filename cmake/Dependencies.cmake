# Finds what the build needs, in at least the versions that docs/install.md states.

# A macro, so that the package's variables reach the caller.
macro(semac_require package least debian_name)
    find_package(${package} CONFIG QUIET ${ARGN})
    if(NOT ${package}_FOUND)
        message(FATAL_ERROR "${package} ${least} or later is needed, and was not found. "
                            "On Debian: sudo apt install ${debian_name}")
    elseif(${package}_VERSION VERSION_LESS ${least})
        message(FATAL_ERROR "${package} ${least} or later is needed, but ${${package}_DIR} holds "
            "version '${${package}_VERSION}'. Install a newer one, and name its prefix in "
            "CMAKE_PREFIX_PATH. Debian 12 and 13 have one.")
    endif()
endmacro()

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 9)
    message(FATAL_ERROR "GCC 9 or later is needed, but this is ${CMAKE_CXX_COMPILER_VERSION}. "
                        "Name a newer compiler in CXX.")
endif()
find_package(Threads REQUIRED)
# Under pip, Eigen comes from the package cmeel-eigen, which keeps it in a folder of its own.
semac_require(Eigen3 3.4 libeigen3-dev PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)

if(SEMAC_BLOCKS)
    # With ENABLE_PYTHON on, GNU Radio defines Python::Module itself and forces the
    # system's interpreter. Only a cache entry overrides it.
    set(ENABLE_PYTHON OFF CACHE BOOL "")
    find_package(Gnuradio 3.10 QUIET)
    if(NOT Gnuradio_FOUND AND NOT SEMAC_BLOCKS STREQUAL AUTO)
        semac_require(Gnuradio 3.10 gnuradio-dev) # says whether absent or too old
        message(FATAL_ERROR "GNU Radio 3.10 is needed, not ${Gnuradio_VERSION}.")
    endif()
endif()

if(Gnuradio_FOUND)
    string(REGEX REPLACE "/lib(64)?/.*" "" gnuradio_prefix "${Gnuradio_DIR}")
    if(NOT gnuradio_prefix)
        set(gnuradio_prefix /usr) # found through /lib, a link to /usr/lib
    endif()
    # The first python3 on PATH is often not the one that imports GNU Radio.
    if(NOT Python_EXECUTABLE AND NOT DEFINED ENV{VIRTUAL_ENV} AND EXISTS ${gnuradio_prefix}/bin/python3)
        set(Python_EXECUTABLE ${gnuradio_prefix}/bin/python3)
    endif()
else()
    message(STATUS "Leaving out the blocks: SEMAC_BLOCKS is off, or no GNU Radio 3.10 was found")
endif()

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(Gnuradio_FOUND AND SEMAC_BLOCKS STREQUAL AUTO)
    # -E leaves pip's isolated build environment, for the one that it installs into.
    if(SKBUILD)
        set(leave_isolation -E)
    endif()
    execute_process(COMMAND ${Python_EXECUTABLE} ${leave_isolation} -c "from gnuradio import gr"
        WORKING_DIRECTORY / RESULT_VARIABLE import_failed OUTPUT_QUIET ERROR_QUIET)
    if(import_failed)
        message(STATUS "Leaving out the blocks: ${Python_EXECUTABLE} cannot import GNU Radio. "
                       "SEMAC_BLOCKS=ON builds them regardless")
        set(Gnuradio_FOUND FALSE)
    endif()
endif()

if(Gnuradio_FOUND)
    # Bindings from another pybind11 than GNU Radio's fail with "unknown base type".
    find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
endif()
semac_require(pybind11 2.10 pybind11-dev)
