cmake_minimum_required(VERSION 3.18...3.31)
project(gridbound LANGUAGES CXX)

option(GRIDBOUND_WERROR "Treat compiler warnings as errors" OFF)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "gridbound's kernels use vector extensions: build them with GCC or Clang")
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS native/*.cpp)

# The same sources become one module for each instruction set, and gridbound.native picks one when
# it is imported. Separate modules keep the linker from sharing wide inline code with narrow CPUs.
function(add_kernels variant lanes)
  set(module _kernels_${variant})
  nanobind_add_module(${module} NB_STATIC NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN gridbound_${variant}
                      ${sources})
  target_include_directories(${module} PRIVATE native)
  target_compile_definitions(${module} PRIVATE GRIDBOUND_MODULE=${module} GRIDBOUND_LANES=${lanes})
  target_compile_options(${module} PRIVATE -Wall -Wextra -Wshadow -fno-math-errno -ffp-contract=fast
                         $<$<BOOL:${GRIDBOUND_WERROR}>:-Werror> ${ARGN})
  target_link_libraries(${module} PRIVATE Threads::Threads)
  install(TARGETS ${module} LIBRARY DESTINATION gridbound/native)
endfunction()

add_kernels(base 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2 4 -mavx2 -mfma)
  add_kernels(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
endif()
