#include <butterfly/io.hpp>

#include "support/files.hpp"
#include "support/testing.hpp"

namespace {

std::string npy_file(const std::string& type, const std::string& shape, const std::string& entries,
                     bool fortran = false, char version = 1) {
  const std::string header = "{'descr': '" + type +
                             "', 'fortran_order': " + (fortran ? "True" : "False") +
                             ", 'shape': " + shape + ", }  \n";
  return std::string("\x93NUMPY") + version + '\0' + static_cast<char>(header.size()) +
         std::string(version == 1 ? 1 : 3, '\0') + header + entries;
}

template <class Number>
std::string npy_numbers(const std::vector<Number>& numbers, bool big_endian = false) {
  std::string bytes(numbers.size() * sizeof(Number), '\0');
  std::memcpy(bytes.data(), numbers.data(), bytes.size());
  for (std::size_t k = 0; big_endian != detail::is_big_endian_host() && k < numbers.size(); ++k) {
    std::reverse(&bytes[k * sizeof(Number)], &bytes[k * sizeof(Number)] + sizeof(Number));
  }
  return bytes;
}

}  // namespace

TEMPLATE_LIST_TEST_CASE("npy files of every type, order and version are read", "[io]", Scalars) {
  const Folder folder;
  const auto read = [&](const std::string& bytes) {
    return read_matrix<TestType>(folder.file(bytes));
  };
  const Eigen::MatrixXd expected{{1, 2, 3}, {4, 5, -6}};
  for (const bool big : {false, true}) {
    const std::string order = big ? ">" : "<";
    for (const auto& [type, entries] :
         {std::pair{"f8", npy_numbers<double>({1, 2, 3, 4, 5, -6}, big)},
          {"f4", npy_numbers<float>({1, 2, 3, 4, 5, -6}, big)},
          {"f2", npy_numbers<std::uint16_t>({0x3c00, 0x4000, 0x4200, 0x4400, 0x4500, 0xc600}, big)},
          {"i1", npy_numbers<std::int8_t>({1, 2, 3, 4, 5, -6}, big)},
          {"i2", npy_numbers<std::int16_t>({1, 2, 3, 4, 5, -6}, big)},
          {"i8", npy_numbers<std::int64_t>({1, 2, 3, 4, 5, -6}, big)}}) {
      CAPTURE(type, big);
      CHECK(distance(read(npy_file(order + type, "(2, 3)", entries)), expected) == 0);
      CHECK(distance(read(npy_file(order + type, "(3, 2)", entries, true, 3)),
                     expected.transpose()) == 0);
    }
  }
  CHECK(distance(read(npy_file("|b1", "(2,)", {1, 0}, false, 2)), Eigen::Vector2d(1, 0)) == 0);
  const std::string complex = npy_file(">c8", "(1, 1)", npy_numbers<float>({1, -2}, true));
  if constexpr (is_complex<TestType>) {
    CHECK(read(complex)(0, 0) == TestType(1, -2));
  } else {
    CHECK_FAILS(std::runtime_error, read(complex), "the entries are complex");
  }
}

TEST_CASE("a large npy file in either order is read whole", "[io]") {
  const RowMajor<double> a = random_matrix<double>(517, 301);
  const std::string entries = npy_numbers(std::vector<double>(a.data(), a.data() + a.size()));
  const auto read = read_matrix<double>(Folder().file(npy_file("<f8", "(517, 301)", entries)));
  CHECK(distance(read, a) == 0);
  const std::string by_columns = npy_file("<f8", "(301, 517)", entries, true);
  CHECK(distance(read_matrix<double>(Folder().file(by_columns)), a.transpose()) == 0);
}

TEST_CASE("a broken npy file is refused with its cause", "[io]") {
  const Folder folder;
  const auto read = [&](const std::string& bytes) {
    return read_matrix<float>(folder.file(bytes));
  };
  const std::string good = npy_file("<f8", "(1, 2)", npy_numbers<double>({1, 2}));
  for (std::size_t size = 0; size < good.size(); ++size) {
    CHECK_THROWS_AS(read(good.substr(0, size)), std::runtime_error);
  }
  CHECK_FAILS(std::runtime_error, read(good + good), "bytes follow the last entry");
  CHECK_FAILS(std::runtime_error, read(npy_file("<f8", "(99999, 99999)", "")),
              "at most 1073741824");
  CHECK_FAILS(std::runtime_error, read(npy_file("<f8", "(9999, 9999)", "")), "cut short");
  CHECK_FAILS(std::runtime_error, read(npy_file("|O", "(1, 1)", "x")), "of type \"O\"");
  CHECK_FAILS(std::runtime_error, read(npy_file("<f8", "(1,)", npy_numbers<double>({1e300}))),
              "too large for single precision");
  CHECK_FAILS(std::runtime_error, read_matrix<float>(folder.path() / "absent"),
              "absent: it cannot");
}

TEST_CASE("the public npy files are read as NumPy reads them", "[io][data]") {
  const auto folder = data_file("npy/data_");
  if (!folder) return;
  const auto read = [&](const char* name) { return read_matrix<double>(*folder + name + ".npy"); };
  for (const char* name :
       {"float32_2x3_corder", "float64_2x3_corder", "int32_2x3_corder", "uint8_2x3_corder"}) {
    CHECK(distance(read(name), Eigen::MatrixXd{{0, 1, 2}, {3, 4, 5}}) == 0);
  }
  for (const char* name : {"float64_2x3_forder", "int64_2x3_forder"}) {
    CHECK(distance(read(name), Eigen::MatrixXd{{0, 2, 4}, {1, 3, 5}}) == 0);
  }
  CHECK_FAILS(std::runtime_error, read("float64_2x3x4_corder"), "3 dimensions, which is no matrix");
  CHECK_FAILS(std::runtime_error, read("float64_scalar_corder"), "scalar, which is no matrix");
}
