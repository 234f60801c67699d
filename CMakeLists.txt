cmake_minimum_required(VERSION 3.18)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-semac VERSION ${version} LANGUAGES CXX C)

set(SEMAC_BLOCKS AUTO CACHE STRING "Build the GNU Radio blocks: ON, OFF or AUTO")
option(SEMAC_WERROR "Treat compiler warnings as errors" OFF)
option(SEMAC_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF) # pybind11 would turn it on, and double the build
add_compile_options(-Wall -Wextra $<$<BOOL:${SEMAC_WERROR}>:-Werror>)
if(SEMAC_SANITIZE)
    add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Destinations.cmake)

add_subdirectory(lib/kernel)
add_subdirectory(python/semac)
if(Gnuradio_FOUND)
    add_subdirectory(lib)
    add_subdirectory(python/gnuradio/semac)
endif()
