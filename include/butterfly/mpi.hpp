// Operators that are built, applied, solved with and saved by several processes. It needs MPI 3,
// which the CMake target butterfly::mpi brings. docs/mpi.md is the manual.
#pragma once

#include "butterfly/butterfly.hpp"

// Without NOMINMAX, <windows.h> makes macros of these.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include "butterfly/mpi/factorize.hpp"
#include "butterfly/mpi/files.hpp"
#include "butterfly/mpi/solver.hpp"

#pragma pop_macro("min")
#pragma pop_macro("max")
