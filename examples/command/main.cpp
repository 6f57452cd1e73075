// The butterfly command: factors the matrix in a file, and prints the summary.
#include <CLI/CLI.hpp>
#include <butterfly/butterfly.hpp>
#include <butterfly/io.hpp>
#include <iostream>

int main(int argc, char** argv) try {
  std::string path;
  CLI::App app("Finds the fast algorithm hidden in a dense matrix.", "butterfly");
  app.add_option("file", path, "A .npy file. Without one, a shuffled, noisy DFT is recovered.");
  CLI11_PARSE(app, argc, argv);
  const auto report = [](const auto& a) { std::cout << butterfly::factorize(a).summary(); };
  if (path.empty()) {
    std::cout << "A DFT of size 1024, shuffled, with 1 % noise:\n";
    report(butterfly::gallery::shuffled(butterfly::gallery::dft(1024), 0.01).matrix);
  } else {
    std::visit(report, butterfly::read_matrix_file(path).matrix);
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
