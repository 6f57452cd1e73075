// The check of a fit from entries: its error, and the sparse term that mends what it has missed.
//
// Random lines measure an error that is spread out, and miss one that lies in a few entries. So:
//
// 1. Draw some whole lines (estimate.hpp). If they show a poor fit, that is all.
// 2. A small matrix is then compared on every entry, and its error is exact. Of a large one, read
//    the places where matrices have their exceptions: around the diagonal (near_places.hpp), the
//    first and the last lines, and the rows whose diagonal entry is unusual.
// 3. Follow each odd entry along its row and its column, for as long as that finds others. If that
//    does not end, compare every entry.
// 4. An odd entry that only chance has met, in step 1 or during the fit, stands for many unseen.
//    Then draw far more lines, up to all.
// 5. The odd entries make a sparse term, unless the tolerance is met without them.
//
// In a team, all processes know all the odd entries, and so decide alike.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

#include "butterfly/source/estimate.hpp"
#include "butterfly/source/near_places.hpp"
#include "butterfly/source/support.hpp"

BUTTERFLY_BEGIN_CONTROL_CODE
namespace butterfly::detail {

/// A matrix of up to so many entries is always checked on all of them.
inline constexpr double most_entries_checked_whole = 0x1p23;

template <class Scalar>
class Check {
 public:
  using ReaderOf = FunctionRef<EntryReader<Scalar>(const ButterflyMatrix<Scalar>&)>;

  Check(const MatrixSource<Scalar>& source, ButterflyMatrix<Scalar> b, ReaderOf reader_of,
        const CheckRules& rules, const Context& context)
      : source_(source),
        team_(source.team()),
        b_(std::move(b)),
        reader_of_(reader_of),
        rules_(rules),
        context_(context),
        lines_(source, &b_, context.threads),
        level_(squared(std::min(rules.tolerance, 1.0)) * source.energy()),
        mends_(rules.mending != Mending::none) {}

  Checked<Scalar> run() && {
    const Index count = first_line_count();
    if (is_rough()) {
      constexpr double worth_mending = 1.0 / 32;
      const Lines some = lines_.draw(fewest_lines, no_threshold, 0, context_.random.fork(-3));
      level_ = worth_mending * WholeLines<Scalar>::energies_of(some).difference.mean();
    }
    // The sweep that makes a chain looks at few rows of large blocks. The others look closer.
    if (Stored::form(b_)->facts().is_chain && count == usual_lines)
      lines_.scout(context_.random.fork(0));
    Lines drawn = lines_.draw(count, mends_ ? threshold() : no_threshold, room(), context_.random);
    const Energies all = WholeLines<Scalar>::energies_of(drawn);
    if (count == usual_lines)
      reach_.support = support_radius(source_, rules_.geometry, context_.random.fork(-4));
    reach_.wide = wide_count(all);
    reach_.is_wide_alone = is_rough();
    Checked<Scalar> result{b_, misfit_from(all, {}, 0), false, {{}, reach_.support}};
    mends_ = is_rough() || (mends_ && may_be_mended(drawn));
    if (!mends_ && result.misfit.error_bound > rules_.tolerance) {
      if (!rules_.is_final && all.matrix.mean() > 0) return result;
      level_ = std::max(level_, all.difference.mean());
    }
    // What is cut short proves nothing.
    result.misfit.error_bound = std::numeric_limits<double>::infinity();
    try {
      Checked<Scalar> closer;
      team_.together([&] { closer = look_closer(std::move(drawn)); }, context_.tracker);
      return closer;
    } catch (const OverBudget&) {
    } catch (const Cancelled&) {  // The tracker remembers.
    }
    return result;
  }

 private:
  using Field = Wide<Scalar>;
  using Line = typename WholeLines<Scalar>::Line;
  using Lines = std::vector<Line>;

  static constexpr Index usual_lines = 32;  // A tenth of what the cheapest fit reads.
  static constexpr Index fewest_lines = 4;
  /// Of the level: what some lines must find to call for more.
  static constexpr double fruitful = 1e-3;

  bool is_rough() const { return rules_.mending == Mending::near; }
  Index side(bool of_rows) const { return of_rows ? source_.rows() : source_.cols(); }
  double longer_side() const { return static_cast<double>(std::max(side(true), side(false))); }

  /// Above it an entry is odd. A whole line or diagonal just below takes a sixteenth of the level.
  double threshold() const { return level_ / 16 / longer_side(); }

  /// For more odd entries. Beyond the operator's own scalars they are no exceptions.
  double room() const {
    const double lines = is_rough() ? 128 : 64;
    constexpr double copies = 4;
    const double most =
        std::min(std::max(lines * longer_side(), ratio(b_.parameter_count(), team_.size())),
                 (source_.bytes_left() - ratio(b_.bytes(), team_.size())) /
                     (copies * sizeof(OddEntry<Field>)));
    return most - static_cast<double>(found_.size());
  }

  /// For all processes together.
  bool affords(double entries) const {
    constexpr double uneven_shares = 1.15;
    return team_.all(entries * (team_.size() > 1 ? uneven_shares / team_.size() : 1) <=
                     source_.entries_left());
  }

  Index first_line_count() const {
    Index count = is_rough() ? 2 * fewest_lines : usual_lines;
    while (count > fewest_lines && !affords(4 * static_cast<double>(count) * longer_side()))
      count /= 2;
    return count;
  }

  /// A rough fit takes all the close entries that it can get. Another needs them where its error
  /// varies much from line to line.
  Index wide_count(const Energies& all) const {
    constexpr double most = 320;       // On a line, the two lowest depths of distant blocks.
    constexpr double own_places = 20;  // For each row: the nearest of all in its tile.
    if (is_rough()) {
      const double entries = 0.9 * team_.sum(source_.entries_left()) / longer_side() - own_places;
      return static_cast<Index>(
          std::clamp(std::min(entries, -team_.largest(-room()) / longer_side()), 0.0, most));
    }
    const bool is_exact =
        all.difference.mean() <= squared(rounding_error<Scalar>) * all.matrix.mean();
    return !is_exact && (all.matrix.is_scattered() || all.difference.is_scattered())
               ? static_cast<Index>(most)
               : 0;
  }

  /// Whether the bulk is within the tolerance, and a usual line has few odd entries.
  bool may_be_mended(const Lines& drawn) const {
    Energies bulk;
    Index crowded = 0;
    for (const Line& line : drawn) {
      bulk.matrix.add(line.weight * (line.sieve.matrix + matrix_energy(line.sieve.odd)));
      bulk.difference.add(line.weight * line.sieve.difference);
      if (product_of(length(line.sieve.odd), side(line.is_row)) > room()) ++crowded;
    }
    return 4 * crowded < length(drawn) && misfit_from(bulk, {}, 0).error <= rules_.tolerance;
  }

  /// `known` are the energies that need no estimate, and `unmended` that of the odd entries which
  /// stay. Lines that are all zero say nothing, and the error then counts as that of no fit at all.
  Misfit misfit_from(const Energies& estimate, const Sieve<Scalar>& known, double unmended) const {
    // Two would do for errors that scatter normally. Those of a fit have a longer tail.
    constexpr double standard_errors = 3;
    constexpr double least_margin = 1.2;  // On the energy, for what no line has met.
    const auto& [matrix, difference] = estimate;
    const double odd = matrix_energy(found_);
    if (matrix.mean() + known.matrix + odd == 0) return {1, 1, 0, Evidence::random_lines};
    // A lucky hit on a peak overstates the matrix's energy. As a ratio, what is left stays
    // positive.
    const auto energy = [&, &matrix = matrix](double doubt) {
      const double mean = matrix.mean();
      return std::max(mean > 0 ? mean * (mean / (mean + doubt * matrix.standard_error())) : 0,
                      known.matrix) +
             odd;
    };
    const auto error = [&, &difference = difference](double doubt, double margin) {
      const double lost = margin * (difference.mean() + doubt * difference.standard_error());
      // The lines may have met all that is known, or none of it.
      const auto [less, more] = std::minmax(lost, known.difference);
      return std::sqrt((more + less / 2 + unmended) / energy(doubt));
    };
    // Most draws from a long tail fall below its mean, so the error has one standard error too.
    // But of a rough fit, the two energies rise and fall together.
    return {error(is_rough() ? 0 : 1, 1), error(standard_errors, least_margin),
            std::sqrt(energy(0) / source_.entry_count()) / source_.scale(), Evidence::random_lines};
  }

  Checked<Scalar> look_closer(Lines drawn) {
    // More lines than that take as long as the quickest fit, and every entry some minutes.
    constexpr double least_entries_in_doubt = 0x1p28;
    constexpr double most_entries_in_doubt = 0x1p34;
    const double entries = source_.entry_count();
    // The ranks of so full a butterfly are near its samples' sizes, and its errors gather in a few
    // entries. It took as long to fit as all of them take to compare.
    const bool is_full =
        Stored::form(b_)->facts().is_chain && product_of(4, b_.parameter_count()) > entries;
    if ((rules_.on_every_entry || entries <= most_entries_checked_whole || is_full) &&
        !is_rough() && affords(entries))
      return on_every_entry();
    const Sieve<Scalar> near = read_usual_places();
    bool is_in_doubt = !is_rough() && follow_surprises();
    for (Index round = 1;; ++round) {
      const auto [estimate, unseen] = judge(drawn);
      const auto misfit = [&, &estimate = estimate](double unmended) {
        Sieve<Scalar> known = near;
        known.difference = std::max(near.difference, bulk_followed_[0] + bulk_followed_[1]);
        Misfit own = misfit_from(estimate, known, unmended);
        own.evidence = Evidence::usual_places;
        return own;
      };
      // A mild excess is cheaper to mend by a tighter fit.
      constexpr double gross = 4;
      is_in_doubt = is_in_doubt || unseen > gross * level_;
      const double wanted =
          std::max(8 * static_cast<double>(drawn.size()) * longer_side(), least_entries_in_doubt);
      if (!mends_ || is_rough()) return mended(misfit);
      // What is left to follow lies in a few lines, which drawn ones would miss.
      if (is_cut_short_ && misfit(0).error_bound <= rules_.tolerance) {
        if (!affords(entries)) throw OverBudget();
        return on_every_entry();
      }
      if (!is_in_doubt || room() <= 0 || wanted > most_entries_in_doubt) return mended(misfit);
      if (2 * wanted >= entries && affords(entries)) return on_every_entry();
      if (!affords(wanted)) throw OverBudget();
      drawn = lines_.draw(saturated(wanted / longer_side() / 4) * 4, threshold(), room(),
                          context_.random.fork(round), context_.tracker);
      is_in_doubt = false;
    }
  }

  Checked<Scalar> on_every_entry() {
    constexpr Index batch = 64;
    const bool of_rows = source_.rows() < source_.cols();
    found_.clear();
    Sieve<Scalar> bulk{};
    for (Index first = 0; first < side(of_rows); first += batch) {
      context_.tracker.report(ratio(first, side(of_rows)));
      const Indices some = consecutive_indices(first, std::min(side(of_rows), first + batch));
      for (const Line& line :
           lines_.read(of_rows, some, mends_ ? threshold() : no_threshold, room())) {
        found_.insert(found_.end(), line.sieve.odd.begin(), line.sieve.odd.end());
        bulk.matrix += line.sieve.matrix;
        bulk.difference += line.sieve.difference;
      }
    }
    const double energy = bulk.matrix + matrix_energy(found_);
    return mended([&](double unmended) {
      const double lost = bulk.difference + unmended;
      const double error = lost == 0 ? 0 : energy > 0 ? std::sqrt(lost / energy) : 1;
      return Misfit{error, error, std::sqrt(energy / source_.entry_count()) / source_.scale(),
                    Evidence::every_entry};
    });
  }

  /// Returns the bulk around the diagonal.
  Sieve<Scalar> read_usual_places() {
    for (const bool of_rows : {false, true}) votes_[of_rows].assign(side(of_rows), 0);
    std::vector<std::array<Indices, 2>> unusual;

    Sieve<Scalar> near{};
    {
      NearPlaces<Scalar> places(source_, reader_of_(b_), Stored::form(b_)->own_lines(true),
                                rules_.trees, rules_.geometry, reach_, threshold(), context_);
      // No sample stands for such a point, so a fit errs most between two of them.
      const auto loneliest = [&](bool of_rows) {
        const Indices lines = isolated_lines(of_rows, 2);
        const Index most = saturated(std::sqrt(usual_lines * longer_side()));
        return Indices(lines.end() - std::min(most, length(lines)), lines.end());
      };
      places.read_between(loneliest(true), loneliest(false));
      near = std::move(places.sieve());
      if (!is_rough()) unusual = places.unusual(level_ / source_.entry_count());
    }
    near.matrix = team_.sum(near.matrix);
    near.difference = team_.sum(near.difference);
    take_in(team_.concatenated(std::exchange(near.odd, {})), 1);
    if (is_rough()) return near;
    for (const bool of_rows : {true, false}) {
      for (auto& lines : unusual)
        read_some_of(of_rows, team_.concatenated(std::move(lines[of_rows])));
      read_lines(of_rows, {0, side(of_rows) - 1});
      read_some_of(of_rows, isolated_lines(of_rows, 10));
    }
    follow();
    return near;
  }

  /// The lines whose points stand so many times further apart than most, with the loneliest last.
  Indices isolated_lines(bool of_rows, double times) const {
    const auto& points = of_rows ? rules_.geometry.rows : rules_.geometry.cols;
    if (!points || is_rough()) return {};
    return unusual_lines(
        of_rows ? rules_.trees.rows : rules_.trees.cols, 0,
        [&](Index i, Index k) {
          return squared_distance((*points)[i], (*points)[k], points->dimension);
        },
        squared(times));
  }

  /// The last few, and some from all over the list. If any of it has something odd, the others get
  /// a vote, and the last ones most.
  void read_some_of(bool of_rows, const Indices& lines) {
    constexpr Index count = 4;
    constexpr Index foremost = 32;
    std::vector<float>& votes = votes_[of_rows];
    double found = 0;
    for (const Index line : lines) found = std::max<double>(found, votes[line]);
    Random random = context_.random.fork(-1);
    Indices some = stratified_sample(lines, {0, length(lines)}, count, random);
    some.insert(some.end(), lines.end() - std::min(count, length(lines)), lines.end());
    found += read_lines(of_rows, std::move(some)) / level_;
    for (Index k = 0; k < length(lines) && found > fruitful; ++k) {
      const double share = ratio(foremost, std::max(foremost, length(lines) - k));
      if (votes[lines[k]] >= 0) votes[lines[k]] += static_cast<float>(share * std::min(1.0, found));
    }
  }

  /// Adds the entries that are new, with votes for their lines. Returns their energy.
  double take_in(OddEntries<Field> entries, double vote_share) {
    std::sort(entries.begin(), entries.end());
    const auto same = [](const auto& a, const auto& b) { return !(a < b); };
    entries.erase(std::unique(entries.begin(), entries.end(), same), entries.end());
    const auto is_known = [&](const auto& entry) { return has_found(entry); };
    entries.erase(std::remove_if(entries.begin(), entries.end(), is_known), entries.end());
    for (const OddEntry<Field>& entry : entries) {
      const double vote = vote_share * std::min(1.0, squared(entry.excess) / level_);
      for (const bool of_rows : {false, true}) {
        float& votes = votes_[of_rows][entry.line(of_rows)];
        if (votes >= 0) votes += static_cast<float>(vote);
      }
    }
    const auto middle = found_.insert(found_.end(), entries.begin(), entries.end());
    std::inplace_merge(found_.begin(), middle, found_.end());
    return excess_energy(entries);
  }

  bool has_found(const OddEntry<Field>& entry) const {
    return std::binary_search(found_.begin(), found_.end(), entry);
  }

  /// Random lines across such a line cannot miss it.
  bool is_odd_throughout(const Line& line) const {
    return 8 * length(line.sieve.odd) > side(!line.is_row);
  }

  double take_in(const Lines& lines) {
    OddEntries<Field> scattered;
    double energy = 0;
    for (const Line& line : lines) {
      const OddEntries<Field>& odd = line.sieve.odd;
      const bool is_odd = is_odd_throughout(line);
      votes_[line.is_row][line.index] = is_odd ? odd_line : line_read;
      // The lines across an odd one are seldom odd themselves.
      if (is_odd) energy += take_in(odd, ratio(1, length(odd)));
      if (!is_odd) scattered.insert(scattered.end(), odd.begin(), odd.end());
    }
    return energy + take_in(std::move(scattered), 1);
  }

  /// Of those that are not yet read. Returns the energy of the odd entries that are new.
  double read_lines(bool of_rows, Indices indices) {
    context_.tracker.report();
    std::sort(indices.begin(), indices.end());
    indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
    const auto is_read = [&](Index k) { return votes_[of_rows][k] < 0; };
    indices.erase(std::remove_if(indices.begin(), indices.end(), is_read), indices.end());
    followed_ += length(indices);
    const Lines lines = lines_.read(of_rows, indices, threshold(), room());
    for (const Line& line : lines) bulk_followed_[of_rows] += line.sieve.difference;
    return take_in(lines);
  }

  /// Reads the lines with most votes, until none has any, or they stop finding more.
  void follow() {
    constexpr Index batch = 16;
    const Index most_lines = std::max<Index>(256, std::min(side(true), side(false)) / 16);
    Random random = context_.random.fork(-2 - followed_);
    for (Index fruitless = 0, turn = 0; room() > 0 && followed_ < most_lines; ++turn) {
      const bool of_rows = turn % 2 == 0;
      std::vector<std::pair<double, Index>> ranked;
      for (Index k = 0; k < side(of_rows); ++k) {
        const double votes = votes_[of_rows][k];
        if (votes > 0) ranked.emplace_back(-votes * (1 + random.uniform()), k);
      }
      const Index count = std::min(batch, length(ranked));
      std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
      Indices indices(count);
      for (Index k = 0; k < count; ++k) indices[k] = ranked[k].second;
      // One entry that breaks the tolerance is worth more patience than many small ones.
      const Index patience = count > 0 && ranked[0].first <= -1 ? 8 : 2;
      fruitless = read_lines(of_rows, indices) > fruitful * level_ ? 0 : fruitless + 1;
      if (fruitless >= patience) return;
    }
    is_cut_short_ = true;
  }

  /// Returns whether one of the fit's surprises stands alone, so that others are likely unseen.
  bool follow_surprises() {
    constexpr Index most = 64;
    Surprises open = rules_.surprises;
    bool stands_alone = false;
    for (const Index least_times : {2, 1}) {
      for (const bool of_rows : {false, true}) {
        const auto is_read = [&](const auto& at) {
          const auto& [rows, cols, is_sharp] = rules_.geometry;
          return votes_[0][at[0]] < 0 || votes_[1][at[1]] < 0 ||
                 squared_distance((*rows)[at[1]], (*cols)[at[0]], rows->dimension) <
                     squared(reach_.support);
        };
        open.erase(std::remove_if(open.begin(), open.end(), is_read), open.end());
        Indices lines;
        for (const auto& at : open) lines.push_back(at[of_rows]);
        lines = most_frequent(std::move(lines), least_times, most);
        if (lines.empty()) continue;
        stands_alone = least_times == 1;
        read_lines(of_rows, lines);
        follow();
      }
    }
    return stands_alone;
  }

  /// Follows what the drawn lines have met. Returns their estimate of all that stays, and of that
  /// the part in odd entries which were met only by chance.
  std::pair<Energies, double> judge(Lines& drawn) {
    for (Line& line : drawn) {
      OddEntries<Field>& odd = line.sieve.odd;
      const auto is_known = [&](const auto& entry) { return has_found(entry); };
      odd.erase(std::remove_if(odd.begin(), odd.end(), is_known), odd.end());
    }
    const Index known = length(found_);
    take_in(drawn);
    if (length(found_) > known && !is_rough()) follow();
    Energies estimate;
    double unseen = 0;
    for (const Line& line : drawn) {
      double by_chance = 0;
      for (const OddEntry<Field>& entry : line.sieve.odd) {
        if (votes_[0][entry.column] != odd_line && votes_[1][entry.row] != odd_line)
          by_chance += squared(entry.excess);
      }
      // Of a rough fit they are no exceptions, and stand for much of the matrix.
      estimate.matrix.add(line.weight *
                          (line.sieve.matrix + (is_rough() ? matrix_energy(line.sieve.odd) : 0)));
      estimate.difference.add(line.weight * (line.sieve.difference + by_chance));
      unseen += line.weight * by_chance / static_cast<double>(drawn.size());
    }
    return {estimate, unseen};
  }

  /// misfit(energy) is that with so much of the odd entries left unmended.
  Checked<Scalar> mended(FunctionRef<Misfit(double)> misfit) {
    Checked<Scalar> result{b_, misfit(excess_energy(found_)), false, {{}, reach_.support}};
    const Misfit best = misfit(0);
    if (!mends_ || found_.empty() || (!is_rough() && result.misfit.error_bound <= rules_.tolerance))
      return result;
    for (const OddEntry<Field>& entry : found_) {
      for (const bool of_rows : {false, true})
        result.lessons.odd_lines[of_rows].push_back(entry.line(of_rows));
    }
    if (!is_rough() && best.error_bound > rules_.tolerance) return result;
    // The least of them stay, up to a part of what the tolerance has to spare.
    const double energy = squared(best.typical_entry * source_.scale()) * source_.entry_count();
    const double spare = (squared(rules_.tolerance) - squared(best.error_bound)) * energy / 4;
    std::sort(found_.begin(), found_.end(), [](const auto& a, const auto& b) {
      return squared(a.excess) != squared(b.excess) ? squared(a.excess) > squared(b.excess) : a < b;
    });
    Index kept = length(found_);
    double unmended = 0;
    while (kept > 0 && unmended + squared(found_[kept - 1].excess) <= spare)
      unmended += squared(found_[--kept].excess);
    if (misfit(unmended).error_bound > rules_.tolerance)
      std::tie(kept, unmended) = std::pair(length(found_), 0.0);
    result.misfit = misfit(unmended);
    found_.resize(kept);
    std::sort(found_.begin(), found_.end());
    result.matrix =
        source_.with_sparse_term(b_, sparse_term_from<Scalar>(found_, side(true), source_.scale()));
    result.is_mended = true;
    return result;
  }

  // In place of a line's votes.
  static constexpr float line_read = -1;
  static constexpr float odd_line = -2;

  const MatrixSource<Scalar>& source_;
  const Team& team_;
  ButterflyMatrix<Scalar> b_;
  ReaderOf reader_of_;
  const CheckRules& rules_;
  Context context_;
  WholeLines<Scalar> lines_;
  double level_;  // The energy that the fit may leave, or else that it does.
  bool mends_;
  Neighbourhood reach_;
  OddEntries<Field> found_;                  // Sorted.
  std::array<std::vector<float>, 2> votes_;  // For each column and each row, to be read whole.
  Index followed_ = 0;
  std::array<double, 2>
      bulk_followed_{};        // Of A - B, in the columns and the rows that were read whole.
  bool is_cut_short_ = false;  // Whether following has ended while it still found more.
};

}  // namespace butterfly::detail
BUTTERFLY_END_CONTROL_CODE
