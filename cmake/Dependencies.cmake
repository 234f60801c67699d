# Finds GNU Radio if it is wanted, and the Python and pybind11 that go with it.

if(SEMAC_BLOCKS)
    # With ENABLE_PYTHON on, GNU Radio defines Python::Module itself and forces the
    # system's interpreter. Only a cache entry overrides it.
    set(ENABLE_PYTHON OFF CACHE BOOL "")
    find_package(Gnuradio 3.10 QUIET COMPONENTS fft)
    if(NOT Gnuradio_FOUND AND NOT SEMAC_BLOCKS STREQUAL AUTO)
        message(FATAL_ERROR "GNU Radio 3.10 was not found. On Debian: sudo apt install gnuradio-dev")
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
    message(STATUS "Building the offline half alone, without GNU Radio blocks")
endif()

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(Gnuradio_FOUND)
    # Bindings from another pybind11 than GNU Radio's fail with "unknown base type".
    find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
endif()
find_package(pybind11 CONFIG REQUIRED)
