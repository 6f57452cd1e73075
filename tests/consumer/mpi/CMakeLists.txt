# An outside project that asks for MPI.
cmake_minimum_required(VERSION 3.18)
project(consumer CXX)

find_package(butterfly REQUIRED COMPONENTS mpi)
add_executable(loader loader.cpp)
target_link_libraries(loader PRIVATE butterfly::mpi)
