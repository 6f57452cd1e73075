// Files that hold matrices in formats that are not read here, and how to get them out.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "butterfly/io/bytes.hpp"
#include "butterfly/io/text.hpp"

namespace butterfly::detail {

inline constexpr std::string_view saved_magic =
    "\x89"
    "BFLY\r\n\x1A";

struct ForeignFormat {
  std::string_view start;  ///< The bytes that it begins with.
  std::string_view mark;   ///< Bytes that come soon after.
  const char* name;
  const char* advice;
};

/// Whether the file begins as Fortran's unformatted records do: a length, and the same after them.
inline bool begins_with_record(std::string_view start, Index size) {
  if (start.size() < 12) return false;
  const auto bytes = from_bytes<std::uint32_t>(start.data(), false);
  // Text in UTF-16 has zeros at the same places, but a character in the third byte.
  if (bytes < 4 || bytes % 4 != 0 || bytes >= (std::uint32_t{'\t'} << 16U)) return false;
  if (bytes + 8 > start.size()) return size % static_cast<Index>(bytes + 8) == 0;
  return start.substr(0, 4) == start.substr(4 + bytes, 4);
}

/// Throws when the file begins as one of them.
inline void refuse_foreign(Source& source) {
  using std::string_view_literals::operator""sv;
  const std::string start = source.peek(4096);
  const char* const as_csv = "save the sheet as CSV";
  const char* const as_npy = "export the array with numpy.save or as CSV";
  const char* const from_pandas = "load it with pandas, and export it with to_csv";
  const char* const from_r = "load it in R, and export the matrix with write.csv";
  const char* const from_torch =
      "load it, and export the tensor with numpy.save('A.npy', A.numpy())";
  const char* const from_image = "load its pixels, and export them with numpy.save";
  const char* const from_armadillo = "save the matrix as arma_ascii or csv_ascii";
  const char* const excel = "an Excel workbook (.xlsx)";
  const char* const pickle = "a Python pickle";
  const std::string_view zip = "PK\x03\x04";
  const std::string_view zero = "\0"sv;
  const std::initializer_list<ForeignFormat> formats{
      {zip, ".npy", "a NumPy .npz archive", "save the one array with numpy.save, or unzip it"},
      {zip, "data.pkl", "a PyTorch file (.pt)", from_torch},
      {zip, "opendocument", "an OpenDocument spreadsheet (.ods)", as_csv},
      {zip, "[Content_Types]", excel, as_csv},
      {zip, "xl/", excel, as_csv},
      {zip, "docProps/", excel, as_csv},
      {zip, "_rels/", excel, as_csv},
      {zip, "", "a zip archive, such as .npz or .xlsx",
       "unzip it, or export the matrix with numpy.save or as CSV"},
      {"PK\x05\x06", "", "an empty zip archive", as_npy},
      {"\xD0\xCF\x11\xE0", "", "an Excel workbook (.xls)", as_csv},
      {"MATLAB ", "MAT-file", "a MATLAB .mat file", "export it with writematrix(A, 'A.csv')"},
      {"Octave-1-", "", "in Octave's binary format", "save it with save -text"},
      {"ARMA_", "_BIN_", "in Armadillo's binary format", from_armadillo},
      {"HDF5-based Julia", "", "a Julia JLD2 file", "export the matrix with writedlm"},
      {"Julia data file", zero, "a Julia JLD file", "export the matrix with writedlm"},
      {"\x89HDF", "", "an HDF5 file", "export the dataset with numpy.save or as CSV"},
      {"CDF", zero, "a NetCDF file", as_npy},
      {"SIMPLE  =", "BITPIX", "a FITS file", as_npy},
      {"GGUF", zero, "a GGUF file", as_npy},
      {"\x80\x02", "", pickle, as_npy},
      {"\x80\x03", "", pickle, as_npy},
      {"\x80\x04", "", pickle, as_npy},
      {"\x80\x05", "", pickle, as_npy},
      {"PAR1", zero, "a Parquet file", from_pandas},
      {"ARROW1", zero, "an Arrow or Feather file", from_pandas},
      {"FEA1", zero, "a Feather file", from_pandas},
      {"SQLite format 3", zero, "an SQLite database", "export the table as CSV"},
      {"RDX", zero, "an R data file (.RData)", from_r},
      {"X\n\0\0\0"sv, "", "an R data file (.rds)", from_r},
      {"\0\x12\x7B\x50"sv, "", "in PETSc's binary format", "export it as Matrix Market"},
      {"\x89PNG", "", "a PNG image", from_image},
      {"\xFF\xD8\xFF", "", "a JPEG image", from_image},
      {"II*\0"sv, "", "a TIFF image", from_image},
      {"MM\0*"sv, "", "a TIFF image", from_image},
      {"%PDF-", "", "a PDF document", "export the table as CSV"},
      {"\x1F\x8B", "", "compressed with gzip",
       "unpack it with gunzip, or if R saved it, export the matrix with write.csv"},
      {"BZh", "1AY&SY", "compressed with bzip2", "unpack it with bunzip2"},
      {"\3757zXZ", "", "compressed with xz", "unpack it with unxz"},
      {"\x28\xB5\x2F\xFD", "", "compressed with zstd", "unpack it with unzstd"},
      {"\x04\x22\x4D\x18", "", "compressed with lz4", "unpack it with unlz4"},
      {"7z\xBC\xAF", "", "a 7z archive", "unpack it with 7z"},
      {saved_magic, "", "a saved butterfly operator", "open it with load, or with butterfly info"}};
  const auto refuse = [&](const char* name, const char* advice) {
    source.fail("it is ", name, ", which is not read as a matrix; ", advice);
  };
  for (const ForeignFormat& format : formats) {
    if (starts_with(start, format.start) && contains(start, format.mark))
      refuse(format.name, format.advice);
  }
  const auto has_at = [&](std::size_t at, std::string_view mark) {
    return start.size() > at && start.compare(at, mark.size(), mark) == 0;
  };
  if (has_at(256, "\0ustar"sv)) refuse("a tar archive", "unpack it with tar");
  if (has_at(4, "\0\0\0\0{"sv)) {  // The length of a header in JSON.
    refuse("a safetensors file",
           "export one tensor with numpy.save('A.npy', safetensors.numpy.load_file(path)[name])");
  }
  if (begins_with_record(start, source.remaining()))
    refuse("unformatted Fortran output, it seems", "write it with write(unit, *), a row at a time");
}

}  // namespace butterfly::detail
