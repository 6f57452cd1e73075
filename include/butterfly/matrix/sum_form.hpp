// The stored form of a sum, and of a matrix that is only sparse, of low rank or dense.
//
// To users it is a product like any other. The rightmost factor stacks the butterfly's, the sparse
// matrix and the right half of the low-rank one. The factors after it pass those results on beside
// the butterfly's, and the leftmost adds all up. Those ones are neither stored nor applied.
#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "butterfly/matrix/form_list.hpp"
#include "butterfly/matrix/sum/terms.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

template <class Scalar>
class SumForm final : public StoredForm<Scalar> {
 public:
  static constexpr int saved_tag = 5;

  /// Beside a low rank, a butterfly has at least two factors. A dense term stands alone.
  explicit SumForm(Terms<Scalar> terms)
      : StoredForm<Scalar>(facts_of(terms)), terms_(std::move(terms)) {}

  const Terms<Scalar>& terms() const { return terms_; }

  void apply(Variant variant, const View<Scalar>& x, const StridedView<Scalar>& y,
             int threads) const override {
    if (variant.numbering == Numbering::user || !terms_.butterfly)
      return apply_terms(terms_, {variant.transposed, variant.conjugated}, x, y, threads);
    // The other terms are stored in the user's order, so the vectors go there and back.
    const Orders& trees = trees_.get([&] { return Orders{row_order({}), column_order({})}; });
    const Indices& input = variant.transposed ? trees.rows : trees.cols;
    const Indices& output = variant.transposed ? trees.cols : trees.rows;
    const Scratch scratch((x.rows + y.rows) * x.cols, sizeof(Scalar));
    const StridedView<Scalar> from{scratch.as<Scalar>(), x.rows, x.cols, 1, x.rows};
    const StridedView<Scalar> to{from.data + x.rows * x.cols, y.rows, x.cols, 1, y.rows};
    for (Index j = 0; j < x.cols; ++j) {
      for (Index i = 0; i < x.rows; ++i) from(input[i], j) = x(i, j);
    }
    apply_terms(terms_, {variant.transposed, variant.conjugated},
                {from.data, x.rows, x.cols, 1, x.rows}, to, threads);
    for (Index j = 0; j < x.cols; ++j) {
      for (Index i = 0; i < y.rows; ++i) y(i, j) = to(output[i], j);
    }
  }

  FactorEntries<Scalar> factor(Variant variant, Index l) const override {
    const Index last = this->facts().factor_count - 1;
    if (variant.transposed) l = last - l;
    FactorEntries<Scalar> result{l == 0 ? terms_.rows : 0, l == last ? terms_.cols : 0, {}};
    if (terms_.butterfly) result = terms_.butterfly->factor({}, l);
    const Indices rows = inverse_order(row_order({}));
    const Indices cols = inverse_order(column_order({}));
    // Makes room for a term's values beside the others', and returns where they lie.
    const auto widen = [&](Index count) {
      const std::pair<Index, Index> corner{l > 0 ? result.rows : 0, l < last ? result.cols : 0};
      result.rows += l > 0 ? count : 0;
      result.cols += l < last ? count : 0;
      return corner;
    };
    if (!terms_.sparse.values.empty()) {
      const std::pair<Index, Index> corner = widen(terms_.rows);
      for (Index i = 0; i < terms_.rows && l < last; ++i)
        result.add(corner.first + i, corner.second + i, 1);
      terms_.sparse.for_each_entry([&](Index i, Index j, Scalar value) {
        if (l == last) result.add(corner.first + rows[i], cols[j], value);
      });
    }
    const std::pair<Index, Index> corner = widen(terms_.rank());
    const Index top = corner.first;
    const Index left = corner.second;
    for (Index k = 0; k < terms_.left.cols; ++k) {
      if (l > 0 && l < last) result.add(top + k, left + k, 1);
      for (Index i = 0; i < terms_.rows && l == 0; ++i)
        result.add(rows[i], left + k, terms_.left(i, k));
      if (l < last) continue;
      if (!terms_.pivots.empty()) result.add(top + k, cols[terms_.pivots[k]], 1);
      terms_.for_each_right_row(
          [&](Index j, Index row) { result.add(top + k, cols[j], terms_.right(row, k)); });
    }
    result.turn(variant);
    return result;
  }

  Indices row_order(Variant variant) const override {
    if (terms_.butterfly && !variant.transposed) return terms_.butterfly->row_order({});
    return variant.transposed ? column_order({}) : first_indices(terms_.rows);
  }
  Indices column_order(Variant variant) const override {
    if (terms_.butterfly && !variant.transposed) return terms_.butterfly->column_order({});
    return variant.transposed ? row_order({}) : first_indices(terms_.cols);
  }

  FactorEntries<Scalar> sparse_term() const override {
    FactorEntries<Scalar> result{terms_.rows, terms_.cols, {}};
    terms_.sparse.for_each_entry([&](Index i, Index j, Scalar value) { result.add(i, j, value); });
    return result;
  }

  std::string in_words() const override {
    std::string words;
    const auto add = [&](const std::string& term) { words += (words.empty() ? "" : " + ") + term; };
    if (terms_.butterfly) {
      const std::string own = terms_.butterfly->in_words();
      const bool is_program = terms_.butterfly->facts().tag == ProgramForm<Scalar>::saved_tag;
      add(is_program    ? "a hierarchical form"
          : own.empty() ? "a butterfly"
                        : "a butterfly of " + own);
    }
    const Index entries = length(terms_.sparse.values);
    if (entries > 0) add(std::to_string(entries) + (entries == 1 ? " entry" : " entries"));
    if (terms_.rank() > 0) add("rank " + std::to_string(terms_.rank()));
    return terms_.is_dense() ? "dense" : words;
  }

  template <class Other>
  Terms<Other> cast() const {
    const Index last = this->facts().factor_count - 1;
    const SparseTerm<Scalar>& sparse = terms_.sparse;
    Terms<Other> result{terms_.rows,
                        terms_.cols,
                        {},
                        {sparse.starts, sparse.cols, std::vector<Other>(sparse.values.size())},
                        {terms_.left.rows, terms_.left.cols},
                        {terms_.right.rows, terms_.right.cols},
                        terms_.pivots};
    if (terms_.butterfly) {
      TermForms<Scalar>::visit(*terms_.butterfly, [&](const auto& form) {
        result.butterfly = make_form(form.template cast<Other>());
      });
    }
    cast_values(sparse.values.data(), length(sparse.values), last, result.sparse.values.data());
    cast_values(terms_.left.values.data(), terms_.left.size(), 0, result.left.values.data());
    cast_values(terms_.right.values.data(), terms_.right.size(), last, result.right.values.data(),
                terms_.pivots.empty() ? 0 : 1);
    return result;
  }

  template <class Writer>
  void write(Writer& out) const {
    const SparseTerm<Scalar>& sparse = terms_.sparse;
    out.put({terms_.rows, terms_.cols, terms_.butterfly ? terms_.butterfly->facts().tag : 0});
    if (terms_.butterfly)
      TermForms<Scalar>::visit(*terms_.butterfly, [&](const auto& form) { form.write(out); });
    Indices starts(sparse.starts.begin(), sparse.starts.end());
    starts.resize(terms_.rows + 1);
    out.put_edges(starts);
    for (const std::uint32_t j : sparse.cols) out.put({static_cast<Index>(j)});
    out.put_scalars(sparse.values.data(), length(sparse.values));
    out.put({length(terms_.pivots)});
    for (const std::uint32_t j : terms_.pivots) out.put({static_cast<Index>(j)});
    for (const DenseFactor<Scalar>* factor : {&terms_.left, &terms_.right}) {
      out.put({factor->cols});
      out.put_scalars(factor->values.data(), factor->size());
    }
  }

  template <class Reader>
  static Terms<Scalar> read(Reader& in) {
    // A sparse matrix may be wider than its file is long, and nothing here allocates by its width.
    Terms<Scalar> terms{in.next_size("its size"),
                        in.next_below(std::numeric_limits<int>::max(), "its size")};
    const auto tag = static_cast<int>(in.next_below(saved_tag, "its butterfly"));
    TermForms<Scalar>::with_tag(tag, [&](auto* type) {
      terms.butterfly = make_form(std::remove_pointer_t<decltype(type)>::read(in));
      const FormFacts& facts = terms.butterfly->facts();
      in.require(facts.rows == terms.rows && facts.cols == terms.cols, "its butterfly");
    });
    const Indices starts = in.read_edges(0);
    in.require(
        terms.cols > 0 && stretch_count(starts) == terms.rows && in.has_scalars(starts.back(), 1),
        "its sparse term");
    SparseTerm<Scalar>& sparse = terms.sparse;
    if (starts.back() > 0) sparse.starts.assign(starts.begin(), starts.end());
    for (Index k = 0; k < starts.back(); ++k)
      sparse.cols.push_back(static_cast<std::uint32_t>(in.next_below(terms.cols, "a column")));
    sparse.values.resize(starts.back());
    in.read_scalars(sparse.values.data(), starts.back());
    for (Index left = in.next_below(terms.cols, "its pivots"); left > 0; --left) {
      const auto j = static_cast<std::uint32_t>(in.next_below(terms.cols, "its pivots"));
      in.require(terms.pivots.empty() || j > terms.pivots.back(), "its pivots");
      terms.pivots.push_back(j);
    }
    for (const bool is_left : {true, false}) {
      const Index rows = is_left ? terms.rows : terms.cols - length(terms.pivots);
      const Index cols = in.next_size("its rank");
      in.require(in.has_scalars(rows, cols), "its rank");
      DenseFactor<Scalar>& factor = is_left ? terms.left : terms.right;
      if (cols > 0) factor = {rows, cols};
      in.read_scalars(factor.values.data(), factor.size());
    }
    in.require(terms.is_dense()
                   ? terms.left.cols == terms.cols && !terms.butterfly && sparse.values.empty()
                   : terms.left.cols == terms.rank(),
               "its rank");
    in.require(!terms.butterfly || terms.butterfly->facts().factor_count > 1 || terms.rank() == 0,
               "its butterfly");
    in.require(terms.pivots.empty() || length(terms.pivots) == terms.rank(), "its pivots");
    return terms;
  }

 private:
  static FormFacts facts_of(const Terms<Scalar>& terms) {
    FormFacts facts = terms.butterfly ? terms.butterfly->facts() : FormFacts{};
    const Index indices =
        length(terms.sparse.starts) + length(terms.sparse.cols) + length(terms.pivots);
    return {saved_tag,
            terms.rows,
            terms.cols,
            std::max<Index>(facts.factor_count, terms.rank() > 0 ? 2 : 1),
            facts.parameter_count + terms.value_count(),
            facts.free_parameter_count + terms.value_count(),
            facts.bytes + terms.value_count() * Index{sizeof(Scalar)} +
                indices * Index{sizeof(std::uint32_t)},
            /*has_direct_solve=*/false};
  }

  Terms<Scalar> terms_;
  Lazy<Orders> trees_;
};

template <class Scalar>
std::shared_ptr<const StoredForm<Scalar>> make_form(Terms<Scalar> terms) {
  return std::make_shared<SumForm<Scalar>>(std::move(terms));
}

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
