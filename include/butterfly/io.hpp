// Matrices and operators in files. A bad file throws std::runtime_error with its name and the
// cause.
#pragma once

// Without NOMINMAX, <windows.h> makes macros of these.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include "butterfly/io/read.hpp"
#include "butterfly/io/save.hpp"
#include "butterfly/io/write.hpp"
#include "butterfly/io/write_file.hpp"

#pragma pop_macro("min")
#pragma pop_macro("max")
