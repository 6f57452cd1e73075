// The stored form for a matrix that is cut into blocks: a straight-line program.
//
// To users it is a product of sparse factors like any other. Each step is a factor, on the
// positions that are live before and after it: those that have been written, and are still to be
// read. The factor passes them on with ones, which the program neither stores nor applies.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "butterfly/matrix/chain/conversions.hpp"
#include "butterfly/matrix/program/product.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// The same steps in another scalar type.
template <class Other, class Scalar>
BlockProgram<Other> cast_program(const BlockProgram<Scalar>& program) {
  BlockProgram<Other> result{program.input, program.output, program.width, {}};
  Index l = length(program.steps);
  for (const ProgramStep<Scalar>& step : program.steps)
    result.steps.push_back({cast_factor<Other>(step.factor, --l), step.transposed});
  return result;
}

inline constexpr Index most_saved_steps = 256;  // Eight times the depth of the largest tree.

template <class Scalar, class Writer>
void write_step(Writer& out, const ProgramStep<Scalar>& step) {
  out.put({Index{step.transposed}});
  write_factor(out, step.factor);
}

template <class Scalar>
bool keeps_rows_from_columns(const BlockFactor<Scalar>& factor) {
  std::vector<bool> is_row(factor.rows, false);
  for (const Block& block : factor.blocks)
    for_each_position(factor, block, false, [&](Index position) { is_row[position] = true; });
  return std::none_of(factor.indices.begin(), factor.indices.end(),
                      [&](std::uint32_t position) { return is_row[position]; });
}

template <class Scalar, class Reader>
ProgramStep<Scalar> read_step(Reader& in, Index width) {
  const bool transposed = in.next_below(2, "a step's direction") == 1;
  BlockFactor<Scalar> factor = read_factor<Scalar>(in, /*may_share_rows=*/true);
  in.require(factor.rows == width && factor.cols == width, "a step's size");
  in.require(keeps_rows_from_columns(factor), "a step, which reads what it writes");
  return {std::move(factor), transposed};
}

/// Numbers the positions that are live before step `cut`, and gives -1 to the others. Before the
/// first step they are the input, and after the last the output.
template <class Scalar>
Indices live_positions(const BlockProgram<Scalar>& program, Index cut) {
  const Index cols = length(program.input);
  const Index count = length(program.steps);
  std::vector<bool> is_written(program.width, cut == count);
  std::vector<bool> is_wanted(program.width, cut == 0);
  std::fill_n(is_written.begin(), cols, true);
  std::fill_n(is_wanted.begin() + cols, length(program.output), true);
  for (Index s = 0; s < count; ++s) {
    const ProgramStep<Scalar>& step = program.steps[s];
    std::vector<bool>& marks = s < cut ? is_written : is_wanted;
    for (const Block& block : step.factor.blocks) {
      for_each_position(step.factor, block, step.transposed == (s < cut),
                        [&](Index position) { marks[position] = true; });
    }
  }
  Indices numbers(program.width, -1);
  for (Index position = 0, live = 0; position < program.width; ++position) {
    if (is_written[position] && is_wanted[position]) numbers[position] = live++;
  }
  return numbers;
}

template <class Scalar>
class ProgramForm final : public StoredForm<Scalar> {
 public:
  static constexpr int saved_tag = 3;

  /// It has at least one step.
  explicit ProgramForm(BlockProgram<Scalar> steps)
      : StoredForm<Scalar>(facts_of(steps)), product_(std::move(steps)) {}

  const BlockProgram<Scalar>& program() const { return product_.program(); }

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    product_.apply(variant, x, y, threads);
  }

  FactorEntries<Scalar> factor(Variant variant, Index l) const override {
    const Index s = variant.transposed ? l : length(program().steps) - 1 - l;
    const ProgramStep<Scalar>& step = program().steps[s];
    const Indices before = live_positions(program(), s);
    const Indices after = live_positions(program(), s + 1);
    FactorEntries<Scalar> result{*std::max_element(after.begin(), after.end()) + 1,
                                 *std::max_element(before.begin(), before.end()) + 1,
                                 {}};
    const auto add = [&](Index i, Index j, Scalar value) {
      if (step.transposed) std::swap(i, j);
      if (after[i] >= 0 && before[j] >= 0) result.add(after[i], before[j], value);
    };
    for (Index position = 0; position < program().width; ++position) add(position, position, 1);
    step.factor.for_each_entry(add);
    result.turn(variant);
    return result;
  }

  Indices row_order(Variant variant) const override {
    return variant.transposed ? program().input : program().output;
  }
  Indices column_order(Variant variant) const override {
    return variant.transposed ? program().output : program().input;
  }

  template <class Other>
  BlockProgram<Other> cast() const {
    return cast_program<Other>(program());
  }

  template <class Writer>
  void write(Writer& out) const {
    out.put_order(program().input);
    out.put_order(program().output);
    out.put({program().width, length(program().steps)});
    for (const ProgramStep<Scalar>& step : program().steps) write_step(out, step);
  }

  template <class Reader>
  static BlockProgram<Scalar> read(Reader& in) {
    BlockProgram<Scalar> result{in.read_order(), in.read_order(), in.next_size("the width"), {}};
    in.require(result.width >= length(result.input) + length(result.output), "the width");
    for (Index left = in.next_below(most_saved_steps + 1, "the number of steps"); left > 0; --left)
      result.steps.push_back(read_step<Scalar>(in, result.width));
    in.require(!result.steps.empty(), "the number of steps");
    return result;
  }

 private:
  static FormFacts facts_of(const BlockProgram<Scalar>& steps) {
    const Index scalars = steps.value_count();
    return {saved_tag,
            length(steps.output),
            length(steps.input),
            length(steps.steps),
            scalars,
            scalars,
            steps.bytes(),
            /*has_direct_solve=*/false};
  }

  ProgramProduct<Scalar> product_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(BlockProgram<Scalar> program) {
  return std::make_shared<ProgramForm<Scalar>>(std::move(program));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
