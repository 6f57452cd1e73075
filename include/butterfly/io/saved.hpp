// The format of a saved operator, which docs/files.md describes. Later versions must open this one.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "butterfly/io/bytes.hpp"
#include "butterfly/io/checksum.hpp"
#include "butterfly/io/foreign.hpp"
#include "butterfly/matrix/butterfly_matrix.hpp"

namespace butterfly::detail {

inline constexpr std::uint32_t saved_version = 1;
inline constexpr Index saved_size_offset = 16;
inline constexpr Index saved_header_bytes = 24;

enum class SavedKind : std::uint8_t { empty, network, chain };

class SavedWriter {
 public:
  template <class Scalar>
  std::string bytes_of(const ButterflyMatrix<Scalar>& b) && {
    const Network<Scalar>* const network = Stored::network(b);
    const BlockChain<Scalar>* const chain = Stored::chain(b);
    bytes_ = saved_magic;
    append_bytes(bytes_, saved_version);
    append_bytes(bytes_, network ? SavedKind::network
                         : chain ? SavedKind::chain
                                 : SavedKind::empty);
    append_bytes<std::uint8_t>(bytes_, sizeof(RealOf<Scalar>));
    append_bytes<std::uint8_t>(bytes_, parts<Scalar>);
    append_bytes<std::uint8_t>(
        bytes_, (Stored::variant(b).transposed ? 1 : 0) + (Stored::variant(b).conjugated ? 2 : 0));
    append_bytes<std::uint64_t>(bytes_, 0);
    if (network) {
      put_orders(*network);
      put_scalars(network->own.data(), network->own.size());
      put_scalars(network->cross.data(), network->cross.size());
    } else if (chain) {
      put_orders(*chain);
      put(length(chain->factors));
      for (const BlockFactor<Scalar>& factor : chain->factors) put_factor(factor);
    }
    std::string size;
    append_bytes<std::uint64_t>(size, bytes_.size() + sizeof(std::uint32_t));
    bytes_.replace(saved_size_offset, size.size(), size);
    append_bytes(bytes_, crc32_of(bytes_));
    return std::move(bytes_);
  }

 private:
  void put(Index value) { append_bytes(bytes_, static_cast<std::uint32_t>(value)); }

  template <class Form>
  void put_orders(const Form& form) {
    for (const Indices* order : {&form.input, &form.output}) {
      put(length(*order));
      for (const Index index : *order) put(index);
    }
  }

  template <class Scalar>
  void put_scalars(const Scalar* values, Index count) {
    for (Index k = 0; k < count * parts<Scalar>; ++k) append_bytes(bytes_, as_reals(values)[k]);
  }

  template <class Scalar>
  void put_factor(const BlockFactor<Scalar>& factor) {
    for (const Index value :
         {factor.rows, factor.cols, Index{factor.interpolative}, length(factor.blocks)})
      put(value);
    for (const Block& block : factor.blocks) {
      for (const Index value : {block.rows.first, block.rows.count, block.rows.stride, block.cols})
        put(value);
    }
    for (const std::uint32_t pick : factor.picks) put(pick);
    put_scalars(factor.values.data(), factor.value_count);
  }

  std::string bytes_;
};

/// Checks the frame at once. It then trusts nothing inside, since anyone can compute a checksum.
class SavedReader {
 public:
  explicit SavedReader(Source& source) : source_(source) {
    if (!starts_with(saved_magic, source.peek(length(saved_magic)))) {
      source.fail("it is no saved butterfly operator, or its first bytes are damaged");
    }
    source.require(saved_header_bytes + 4, "the header and the checksum");
    const auto size =
        from_bytes<std::uint64_t>(&source.peek(saved_header_bytes)[saved_size_offset], false);
    if (size != static_cast<std::uint64_t>(source.remaining())) {
      source.fail("the file is cut short or damaged: it has ", source.remaining(),
                  " bytes, but its header says ", size);
    }
    bytes_ = source.read(source.remaining(), "the operator");
    const auto checksum = from_bytes<std::uint32_t>(&bytes_[bytes_.size() - 4], false);
    bytes_.resize(bytes_.size() - 4);
    const auto version = next<std::uint32_t>();
    if (checksum != crc32_of(bytes_))
      source.fail("the file is damaged: its checksum does not match");
    if (version != saved_version) {
      source.fail("its format version is ", version, ", but this release reads only version ",
                  saved_version, "; a newer release is needed");
    }
    kind_ = next<SavedKind>();
    real_bytes_ = next<std::uint8_t>();
    parts_ = next<std::uint8_t>();
    flags_ = next<std::uint8_t>();
    require(kind_ <= SavedKind::chain && (real_bytes_ == 4 || real_bytes_ == 8) &&
                (parts_ == 1 || parts_ == 2) && flags_ < 4,
            "its header");
    at_ = saved_header_bytes;
  }

  bool is_complex() const { return parts_ == 2; }
  bool is_single() const { return real_bytes_ == 4; }

  template <class Scalar>
  ButterflyMatrix<Scalar> read() && {
    if (parts_ > parts<Scalar> || real_bytes_ > Index{sizeof(RealOf<Scalar>)}) {
      source_.fail(
          "the operator is ", is_complex() ? "complex" : "real", " and of ",
          is_single() ? "single" : "double",
          " precision; it must be loaded as a Scalar that holds that, and can then be cast");
    }
    ButterflyMatrix<Scalar> b;
    if (kind_ == SavedKind::network) b = ButterflyMatrix<Scalar>(read_network<Scalar>());
    if (kind_ == SavedKind::chain) b = ButterflyMatrix<Scalar>(read_chain<Scalar>());
    require(left() == 0, "its length");
    if (flags_ % 2 == 1) b = b.transpose();
    return flags_ / 2 == 1 ? b.conjugate() : b;
  }

 private:
  void require(bool holds, const char* what) const {
    if (!holds) source_.fail("the file is invalid in ", what, ", at byte ", at_);
  }

  Index left() const { return length(bytes_) - at_; }

  template <class Value>
  Value next() {
    require(left() >= Index{sizeof(Value)}, "its length");
    return from_bytes<Value>(&bytes_[std::exchange(at_, at_ + sizeof(Value))], false);
  }

  /// No size or index of a valid file exceeds its length, so none can make a large allocation.
  Index next_below(Index bound, const char* what) {
    const Index value = next<std::uint32_t>();
    require(value < bound && value <= std::numeric_limits<int>::max(), what);
    return value;
  }

  Indices read_order() {
    Indices order(next_below(left() / 4, "a permutation's size"));
    std::vector<bool> seen(order.size(), false);
    require(!order.empty(), "a permutation's size");
    for (Index& index : order) {
      index = next_below(length(order), "a permutation");
      require(!seen[index], "a permutation");
      seen[index] = true;
    }
    return order;
  }

  bool has_scalars(Index count) const { return count <= left() / (parts_ * real_bytes_); }

  template <class Scalar>
  void read_scalars(Scalar* to, Index count) {
    const auto real = [&] { return is_single() ? double{next<float>()} : next<double>(); };
    for (Index k = 0; k < count; ++k) {
      const double first = real();
      to[k] = from_parts<Scalar>(first, is_complex() ? real() : 0);
      require(is_finite(to[k]), "a coefficient");
    }
  }

  template <class Scalar>
  Network<Scalar> read_network() {
    Network<Scalar> network{read_order(), read_order(), {}, {}};
    const Index n = length(network.input);
    const Index stages = rank_one_factor_count(n);
    require(is_power_of_two(n) && length(network.output) == n && has_scalars(2 * n * stages),
            "its size");
    for (Matrix<Scalar>* part : {&network.own, &network.cross}) {
      part->resize(n, stages);
      read_scalars(part->data(), part->size());
    }
    require(n > 1 || network.cross(0, 0) == Scalar{0}, "a coefficient");
    return network;
  }

  template <class Scalar>
  BlockChain<Scalar> read_chain() {
    constexpr Index most_factors = 64;
    BlockChain<Scalar> chain{read_order(), read_order(), {}};
    Index wires = length(chain.output);
    for (Index count = next_below(most_factors + 1, "the number of factors"); count > 0; --count) {
      chain.factors.push_back(read_factor<Scalar>(wires));
      wires = chain.factors.back().cols;
    }
    require(!chain.factors.empty() && wires == length(chain.input), "the factors' sizes");
    return chain;
  }

  template <class Scalar>
  BlockFactor<Scalar> read_factor(Index rows) {
    require(next_below(length(bytes_), "a factor's size") == rows, "the factors' sizes");
    const Index cols = next_below(length(bytes_), "a factor's size");
    BlockFactor<Scalar> factor(cols, next_below(2, "a factor's form") == 1);
    std::vector<bool> taken(rows, false);
    for (Index count = next_below(left(), "the number of blocks"); count > 0; --count) {
      const Slice slice{next_below(rows, "a block"), next_below(rows + 1, "a block"),
                        next_below(rows + 1, "a block")};
      for (Index i = 0; i < slice.count; ++i) {
        require(slice[i] < rows && !taken[slice[i]], "a block's rows");
        taken[slice[i]] = true;
      }
      factor.add_block(slice, next_below(cols + 1, "a block"));
      require(has_scalars(factor.value_count) && factor.pick_count <= left() / 4, "a block's size");
    }
    factor.rows = rows;
    factor.allocate();
    for (std::uint32_t& pick : factor.picks)
      pick = static_cast<std::uint32_t>(next_below(cols, "a block's columns"));
    read_scalars(factor.values.data(), factor.value_count);
    return factor;
  }

  const Source& source_;
  std::string bytes_;
  Index at_ = length(saved_magic);
  SavedKind kind_ = SavedKind::empty;
  Index real_bytes_ = 0;
  Index parts_ = 0;
  int flags_ = 0;
};

}  // namespace butterfly::detail
