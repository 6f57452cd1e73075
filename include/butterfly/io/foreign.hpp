// Files that hold matrices in formats that are not read here, and how to get them out.
#pragma once

#include <string>
#include <string_view>

#include "butterfly/io/text.hpp"

namespace butterfly::detail {

inline constexpr std::string_view saved_magic =
    "\x89"
    "BFLY\r\n\x1A";

/// Throws when the file begins as one of them.
inline void refuse_foreign(Source& source) {
  const std::string start = source.peek(4096);
  const auto holds = [&](std::string_view part) { return start.find(part) != std::string::npos; };
  const auto refuse_if = [&](bool found, const char* what, const char* advice) {
    if (found) source.fail("it is ", what, ", which is not read as a matrix; ", advice);
  };
  const bool zip = starts_with(start, "PK\x03\x04") || starts_with(start, "PK\x05\x06");
  const char* const as_csv = "save the sheet as CSV";
  refuse_if(zip && holds(".npy"), "a NumPy .npz archive",
            "save the one array with numpy.save, or unzip it");
  refuse_if(zip && holds("opendocument"), "an OpenDocument spreadsheet (.ods)", as_csv);
  refuse_if(
      zip && (holds("[Content_Types]") || holds("xl/") || holds("docProps/") || holds("_rels/")),
      "an Excel workbook (.xlsx)", as_csv);
  refuse_if(zip, "a zip archive, such as .npz or .xlsx",
            "unzip it, or export the matrix with numpy.save or as CSV");
  refuse_if(starts_with(start, "\xD0\xCF\x11\xE0"), "an Excel workbook (.xls)", as_csv);
  refuse_if(starts_with(start, "MATLAB ") && holds("MAT-file"), "a MATLAB .mat file",
            "export it with writematrix(A, 'A.csv')");
  refuse_if(starts_with(start, "\x89HDF"), "an HDF5 file",
            "export the dataset with numpy.save or as CSV");
  refuse_if(starts_with(start, "\x1F\x8B"), "compressed with gzip", "unpack it with gunzip");
  refuse_if(starts_with(start, "BZh") && holds("1AY&SY"), "compressed with bzip2",
            "unpack it with bunzip2");
  refuse_if(starts_with(start,
                        "\xFD"
                        "7zXZ"),
            "compressed with xz", "unpack it with unxz");
  refuse_if(starts_with(start, "\x28\xB5\x2F\xFD"), "compressed with zstd",
            "unpack it with unzstd");
  refuse_if(starts_with(start, saved_magic), "a saved butterfly operator",
            "open it with load, or with butterfly info");
  // Its lines of row, column and value would pass for a matrix of three columns.
  refuse_if(starts_with(start, "#") && holds("# type: sparse"),
            "a sparse matrix in Octave's text format", "save full(A) instead");
}

}  // namespace butterfly::detail
