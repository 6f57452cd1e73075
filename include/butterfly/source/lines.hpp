// The rows of a source or its columns, for code that treats both alike.
#pragma once

#include "butterfly/detail/span.hpp"
#include "butterfly/source/entry_source.hpp"

namespace butterfly::detail {

/// A line is a row or a column, and a place is an index along it.
template <class Field>
struct SourceLines {
  const EntrySource<Field>* source;
  bool are_rows;

  Index count() const { return are_rows ? source->rows() : source->cols(); }
  Index places() const { return across().count(); }
  SourceLines across() const { return {source, !are_rows}; }

  /// Entry (k, i) is that of lines[k] at places[i]. The view points into `block`.
  View<Field> read(const Indices& lines, const Indices& places, Submatrix<Field>& block) const {
    block.rows = are_rows ? lines : places;
    block.cols = are_rows ? places : lines;
    source->read(block);
    const View<Field> entries = view_of(block.entries);
    return are_rows ? entries : entries.transposed();
  }
};

}  // namespace butterfly::detail
