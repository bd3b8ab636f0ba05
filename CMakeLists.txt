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
  set(flags -Wall -Wextra -Wshadow -fno-math-errno -ffp-contract=fast ${ARGN})
  if(GRIDBOUND_WERROR)
    list(APPEND flags -Werror)
  endif()
  if(CMAKE_CXX_COMPILER_FRONTEND_VARIANT STREQUAL "MSVC")
    # Without the prefix, clang-cl takes -Wall for -Weverything and ignores the -f flags.
    list(TRANSFORM flags PREPEND "/clang:")
  endif()
  target_compile_options(${module} PRIVATE ${flags})
  target_link_libraries(${module} PRIVATE Threads::Threads)
  install(TARGETS ${module} LIBRARY DESTINATION gridbound/native)
endfunction()

# The compiler is asked for its target, since in a cross build CMake may name the host's processor.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ cstddef GRIDBOUND_X86_64)

add_kernels(base 2)
if(GRIDBOUND_X86_64)
  add_kernels(avx2 4 -mavx2 -mfma)
  add_kernels(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
endif()
