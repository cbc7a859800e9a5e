cmake_minimum_required(VERSION 3.16)
project(controller C CXX)
set(CMAKE_C_STANDARD 99)
add_compile_options(-Wall -Wextra -Wpedantic -Werror)

add_subdirectory(../generated/masses masses)
add_executable(from_c main.c)
target_link_libraries(from_c PRIVATE masses::masses)

add_subdirectory(../generated/names names)
add_executable(from_cpp two_solvers.cpp)
target_link_libraries(from_cpp PRIVATE masses::masses names::names)

add_subdirectory(../generated/balance balance)
add_executable(in_real_time real_time.c)
target_link_libraries(in_real_time PRIVATE balance::balance)

add_subdirectory(../generated/ring ring)
add_subdirectory(../generated/rover rover)
add_executable(in_field field.c)
target_link_libraries(in_field PRIVATE ring::ring rover::rover)
