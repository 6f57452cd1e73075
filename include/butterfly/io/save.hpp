// Saving and loading an operator.
#pragma once

#include <filesystem>

#include "butterfly/io/saved.hpp"
#include "butterfly/io/sink.hpp"

namespace butterfly {

/// What a saved operator is made of.
struct SavedType {
  bool is_complex;
  bool is_single_precision;
};

/// Saves B bit for bit, the same on every platform. An old file is replaced only once the new one
/// is whole.
template <class Scalar>
void save(const std::filesystem::path& path, const ButterflyMatrix<Scalar>& b) {
  detail::Sink sink(path);
  sink.write(detail::SavedWriter().bytes_of(b));
  sink.finish();
}

/// Loads what `save` wrote, as the same Scalar or as one that holds all its values.
template <class Scalar>
ButterflyMatrix<Scalar> load(const std::filesystem::path& path) {
  detail::Source source(path);
  return detail::SavedReader(source).read<Scalar>();
}

inline SavedType saved_type(const std::filesystem::path& path) {
  detail::Source source(path);
  const detail::SavedReader reader(source);
  return {reader.is_complex(), reader.is_single()};
}

}  // namespace butterfly
