// The butterfly command: from a matrix in a file to a fast operator. This file reads the arguments.
#include <CLI/CLI.hpp>
#include <iostream>
#include <new>

#include "requests.hpp"

namespace command {

void add_reading_options(CLI::App& app, Reading& reading) {
  const char* const group = "Reading files";
  const auto add_choice = [&](const char* names, std::optional<bool>& choice, const char* text) {
    app.add_flag_function(
           names, [&choice](std::int64_t count) { choice = count > 0; }, text)
        ->group(group);
  };
  add_choice("--header,!--no-header", reading.header,
             "Whether the first row of numbers is a header");
  add_choice("--labels,!--no-labels", reading.labels, "Whether the first column holds labels");
  app.add_option("--max-entries", reading.max_entries, "Refuse a larger matrix; 2^30 by default")
      ->group(group);
}

void add_factor_options(CLI::App& app, FactorRequest& request) {
  app.add_option(
         "file", request.file,
         ".npy, Matrix Market or delimited text. Without one, a shuffled, noisy DFT is recovered.")
      ->type_name("FILE");
  app.add_option("-t,--tolerance", request.tolerance, "The relative error to stay within");
  app.add_option("-r,--rank", request.rank, "The largest rank of a block; with neither option, 1");
  auto* const method =
      app.add_option("-m,--method", request.method, "How to search for the trees")
          ->check(CLI::IsMember({"automatic", "nested", "multiscale", "alternating"}));
  app.add_option("--seed", request.seed, "The same seed gives the same result");
  app.add_option("--threads", request.threads, "0, the default, for all cores");
  auto* const rows = app.add_option("--row-order", request.row_order,
                                    "A known tree: the rows in leaf order, counted from 0 or 1");
  auto* const cols =
      app.add_option("--column-order", request.column_order, "The same for the columns");
  rows->type_name("FILE")->needs(cols)->excludes(method);
  cols->type_name("FILE")->needs(rows);
  const char* const group = "Results";
  app.add_option("-o,--output", request.output, "Save the operator")
      ->type_name("FILE")
      ->group(group);
  app.add_option("--export", request.export_folder,
                 "Write the factors and permutations as Matrix Market files")
      ->type_name("DIR")
      ->group(group);
  app.add_option("--report", request.report, "Write a page with pictures and figures")
      ->type_name("FILE.html")
      ->group(group);
  app.add_flag("--json", request.json, "Print JSON in place of the summary")->group(group);
  add_reading_options(app, request.reading);
}

CLI::App* add_apply(CLI::App& app, ApplyRequest& request) {
  CLI::App* const sub = app.add_subcommand("apply", "Multiply a saved operator with vectors");
  sub->add_option("operator", request.saved, "A file from --output")->required()->type_name("FILE");
  sub->add_option("vectors", request.vectors, "A matrix with one vector in each column")
      ->required()
      ->type_name("FILE");
  sub->add_option("-o,--output", request.output,
                  "A .npy, .mtx, .csv, .tsv or .txt file; without one, CSV is printed")
      ->type_name("FILE");
  auto* const adjoint = sub->add_flag("--adjoint", request.adjoint, "Use the conjugate transpose");
  sub->add_flag("--transpose", request.transpose, "Use the transpose")->excludes(adjoint);
  sub->add_flag("--solve", request.solve, "Use the inverse, for the square rank-one model");
  add_reading_options(*sub, request.reading);
  return sub;
}

int run(int argc, char** argv) {
  CLI::App app("Finds the fast algorithm hidden in a dense matrix.", "butterfly");
  FactorRequest to_factor;
  add_factor_options(app, to_factor);
  ApplyRequest to_apply;
  const CLI::App* const applying = add_apply(app, to_apply);
  std::string saved;
  CLI::App* const describing = app.add_subcommand("info", "Describe a saved operator");
  describing->add_option("operator", saved, "A file from --output")->required()->type_name("FILE");
  describing->add_flag("--json", to_factor.json, "Print JSON");
  app.require_subcommand(0, 1);
  CLI11_PARSE(app, argc, argv);
  if (!*applying && !*describing) return factor(to_factor);
  if (!app.parse_order().empty()) {
    throw std::invalid_argument("apply and info must come first, before their own options");
  }
  return *applying ? apply(to_apply) : info(saved, to_factor.json);
}

}  // namespace command

int main(int argc, char** argv) try {
  const int status = command::run(argc, argv);
  if (!std::cout.flush()) throw std::runtime_error("standard output cannot be written");
  return status;
} catch (const std::bad_alloc&) {
  std::cerr << "error: there is not enough memory for this matrix\n";
  return 1;
} catch (const std::exception& error) {
  std::cerr << "error: " << error.what() << '\n';
  return 1;
}
