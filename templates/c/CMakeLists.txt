# {{ header }}
#
#   add_subdirectory(path/to/{{ name }})
#   target_link_libraries(your_program PRIVATE {{ identifier }}::{{ identifier }})
cmake_minimum_required(VERSION 3.16)
project({{ identifier }} C)

set({{ identifier | upper }}_RUST_TARGET "" CACHE STRING "Rust target to build {{ name }} for; empty for this machine")
set(rust_target "${ {{- identifier | upper }}_RUST_TARGET}")
find_program(CARGO cargo REQUIRED)
if(NOT rust_target)
  # Named, so that a target in the user's cargo config does not take its place.
  execute_process(COMMAND "${CARGO}" -vV OUTPUT_VARIABLE cargo_version)
  string(REGEX MATCH "host: ([^\r\n]+)" host_line "${cargo_version}")
  set(rust_target "${CMAKE_MATCH_1}")
endif()
set(build "${CMAKE_CURRENT_BINARY_DIR}/cargo")
set(library "${build}/${rust_target}/release/${CMAKE_STATIC_LIBRARY_PREFIX}{{ identifier }}_c${CMAKE_STATIC_LIBRARY_SUFFIX}")

add_custom_target({{ identifier }}_cargo ALL
  COMMAND "${CARGO}" build --release --manifest-path "${CMAKE_CURRENT_SOURCE_DIR}/c/Cargo.toml" --target-dir "${build}" --target "${rust_target}"
  BYPRODUCTS "${library}"
  VERBATIM)

add_library({{ identifier }} STATIC IMPORTED GLOBAL)
add_library({{ identifier }}::{{ identifier }} ALIAS {{ identifier }})
add_dependencies({{ identifier }} {{ identifier }}_cargo)
set_target_properties({{ identifier }} PROPERTIES
  IMPORTED_LOCATION "${library}"
  INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_SOURCE_DIR}/c/include")
if(UNIX AND NOT rust_target MATCHES "-none")
  target_link_libraries({{ identifier }} INTERFACE pthread m ${CMAKE_DL_LIBS})
elseif(WIN32)
  target_link_libraries({{ identifier }} INTERFACE ntdll userenv ws2_32)
endif()
