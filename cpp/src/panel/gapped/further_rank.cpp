// The rows' own effects are eliminated first. What remains are normal equations for the columns'
// effects and the categories' levels. The largest category's levels fall into sets that no row
// links, such as the regions of region-by-year effects. Each set is eliminated on its own, and
// leaves its trace in the equations of all the other unknowns, which are called the border.

#include "panel/gapped/further_rank.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/blocks.hpp"
#include "panel/gapped/observed_cells.hpp"
#include "support/disjoint_sets.hpp"
#include "support/sorting.hpp"

namespace phtt::core {
namespace {

/// An unknown that keeps less than this share of its column's squares depends on the others.
constexpr double kLeastRankShare = 1e-10;
/// The same for a row's own effects, as a share of the length of its longest known column. The
/// solvers take less for zero.
constexpr double kLeastOwnLength = 3e-6;
/// The exact rank may take this many multiply-adds, and this many more for each cell.
constexpr double kRankWork = 5e8;
constexpr double kRankWorkPerCell = 600;
constexpr Index kRankRowsAtOnce = 256;

class RankFinder {
 public:
  explicit RankFinder(const Sample& sample)
      : model_(sample.model),
        across_(model_.short_side()),
        observed_(sample.panel, across_),
        row_basis_(model_.known_basis(other(across_))),
        col_basis_(model_.known_basis(across_)),
        categories_(model_.effects.categories) {
    sort_stably(categories_,
                [&](const Category& a, const Category& b) { return size(a) > size(b); });
    const auto by_period = [](const Category& each) { return each.by_period; };
    if (across_ == Side::periods && std::any_of(categories_.begin(), categories_.end(), by_period))
      col_basis_ = Mat(col_basis_.rightCols(col_basis_.cols() - 1));  // The groups span the ones.
    border_ = observed_.cols() * col_basis_.cols();
    for (std::size_t k = 1; k < categories_.size(); ++k)
      firsts_.push_back(std::exchange(border_, border_ + size(categories_[k])));
    find_sets();
  }

  bool is_affordable() const { return work() < kRankWork + kRankWorkPerCell * real(model_.cells); }

  Index exact() const {
    const auto add_set = [&](Block block, Sums<3>& sums, Mat& /*scratch*/) {
      auto& [rank, border, scales] = sums;
      const Set& set = sets_[block.first];
      Mat equations = raw_products(set);
      const Vec squares = equations.diagonal();
      rank(0) += real(eliminate_rows(set, equations));
      const Mat own = equations.topLeftCorner(set.levels, set.levels);
      const Positions kept = independent_columns(own, squares.head(set.levels), kLeastRankShare);
      rank(0) += real(count_of(kept));
      if (border_ == 0) return;
      const Cholesky cholesky(rows_at(columns_at(own, kept), kept));
      border += equations.bottomRightCorner(border_, border_);
      if (!cholesky.dependent())
        border -= gram(cholesky.half_solve(rows_at(equations.rightCols(border_), kept)));
      scales += squares.tail(border_);
    };
    const Index sets = count_of(sets_);
    auto [rank, border, scales] =
        sum_blocks<3>(Partition(sets, 1, 1, 1), {{{1, 1}, {border_, border_}, {border_, 1}}},
                      work() / real(sets), add_set);
    // A column's effects share one scale, since one of them may be only rounding errors.
    for (Index j = 0, q = col_basis_.cols(); j < observed_.cols(); ++j)
      scales.middleRows(j * q, q).setConstant(scales.middleRows(j * q, q).sum());
    return static_cast<Index>(rank(0)) +
           count_of(independent_columns(border, scales, kLeastRankShare));
  }

  /// As on a full panel, less what rows with few cells and levels without cells cannot take.
  Index counted() const {
    const Index p = model_.known_rank(Side::units);
    const Index q = model_.known_rank(Side::periods);
    Index rank = model_.units * p + model_.periods * q - p * q;
    Mat own;
    for (Index i = 0; i < observed_.rows(); ++i) rank -= row_basis_.cols() - own_basis(i, own);
    for (const Category& each : categories_) rank += counted(each);
    return std::min(rank, model_.cells);
  }

 private:
  struct Set {
    Positions rows;
    Index levels = 0;
  };

  double work() const {
    const double border = real(border_);
    double work = std::pow(border, 3);
    for (const Set& set : sets_) {
      const double all = real(set.levels) + border;
      work += all * all * (real(set.levels) + real(count_of(set.rows) * row_basis_.cols()) / 2 + 8);
    }
    return work;
  }

  Index size(const Category& each) const { return each.rows(model_.periods) * each.levels; }
  Index level(const Category& each, Index i, Index j) const {
    return across_ == Side::periods ? each.at(j, i, model_.periods) : each.at(i, j, model_.periods);
  }
  template <class Visit>
  void for_cells(Index i, const Visit& visit) const {
    for (const auto [first, end] : observed_.in_row(i)) {
      for (Index j = first; j < end; ++j) visit(j);
    }
  }

  void find_sets() {
    if (categories_.empty()) {
      sets_ = {{all_positions(observed_.rows()), 0}};
      return;
    }
    const Category& main = categories_.front();
    DisjointSets linked(size(main));
    Positions anchors(observed_.rows());
    place_.assign(size(main), -1);
    for (Index i = 0; i < observed_.rows(); ++i) {
      anchors[i] = level(main, i, observed_.in_row(i).begin()->first);
      for_cells(i, [&](Index j) {
        linked.join(level(main, i, j), anchors[i]);
        place_[level(main, i, j)] = 0;
      });
    }
    Positions set_of(size(main), -1);
    for (Index c = 0; c < size(main); ++c) {
      if (place_[c] < 0) continue;
      Index& set = set_of[linked.root(c)];
      if (set < 0) {
        set = count_of(sets_);
        sets_.emplace_back();
      }
      place_[c] = sets_[set].levels++;
    }
    for (Index i = 0; i < observed_.rows(); ++i)
      sets_[set_of[linked.root(anchors[i])]].rows.push_back(i);
  }

  /// Calls visit(unknown, value) for a cell's entries of the design, but its row's own.
  template <class Visit>
  void for_entries(const Set& set, Index i, Index j, const Visit& visit) const {
    if (!categories_.empty()) visit(place_[level(categories_.front(), i, j)], 1.0);
    for (Index c = 0; c < col_basis_.cols(); ++c)
      visit(set.levels + j * col_basis_.cols() + c, col_basis_(i, c));
    for (std::size_t k = 0; k < firsts_.size(); ++k)
      visit(set.levels + firsts_[k] + level(categories_[k + 1], i, j), 1.0);
  }

  Mat raw_products(const Set& set) const {
    Mat products = Mat::Zero(set.levels + border_, set.levels + border_);
    for (const Index i : set.rows) {
      for_cells(i, [&](Index j) {
        for_entries(set, i, j, [&](Index a, double first) {
          for_entries(set, i, j, [&](Index b, double second) { products(a, b) += first * second; });
        });
      });
    }
    return products;
  }

  /// Writes an orthonormal basis of the known columns in the row's cells, and returns its size.
  Index own_basis(Index i, Mat& basis) const {
    const kernels::Table& loops = kernel();
    basis.resize(row_basis_.rows(), row_basis_.cols());
    Index rank = 0;
    double longest = 0;
    for (Index c = 0; c < basis.cols(); ++c) {
      double* const column = basis.col(rank).data();
      Index count = 0;
      for_cells(i, [&](Index j) { column[count++] = row_basis_(j, c); });
      longest = std::max(longest, std::sqrt(loops.dot(column, column, count)));
      for (Index step = 0; step < 2 * rank; ++step) {  // Twice, for accuracy.
        const double* const earlier = basis.col(step % rank).data();
        loops.add_multiple(column, -loops.dot(earlier, column, count), earlier, count);
      }
      const double length = std::sqrt(loops.dot(column, column, count));
      if (length > kLeastOwnLength * longest) basis.col(rank++).head(count) *= 1 / length;
    }
    return rank;
  }

  /// Takes the rows' own effects out of the `equations`, and returns the rank of those effects.
  Index eliminate_rows(const Set& set, Mat& equations) const {
    Index rank = 0;
    Mat basis;
    Mat projected;
    for (Index first = 0; first < count_of(set.rows); first += kRankRowsAtOnce) {
      const Index count = std::min(kRankRowsAtOnce, count_of(set.rows) - first);
      projected.setZero(equations.rows(), count * row_basis_.cols());
      for (Index r = 0; r < count; ++r) {
        const Index i = set.rows[first + r];
        const Index own = own_basis(i, basis);
        rank += own;
        for (Index c = 0; c < own; ++c) {
          const double* weight = basis.col(c).data();
          double* const sums = projected.col(r * row_basis_.cols() + c).data();
          for_cells(i, [&](Index j) {
            for_entries(set, i, j, [&](Index a, double value) { sums[a] += *weight * value; });
            ++weight;
          });
        }
      }
      add_gram(equations, transposed(projected), -1);
    }
    mirror_lower(equations);
    return rank;
  }

  /// What one category changes in that count.
  Index counted(const Category& each) const {
    BySide<Positions> owners{Positions(size(each), -1), Positions(size(each), -1)};
    BySide<bool> nested{true, true};
    for (Index i = 0; i < observed_.rows(); ++i) {
      for_cells(i, [&](Index j) {
        for (const Side side : kSides) {
          const Index element = side == across_ ? j : i;
          const Index earlier = std::exchange(owners[side][level(each, i, j)], element);
          if (earlier >= 0 && earlier != element) nested[side] = false;
        }
      });
    }
    const Index used = size(each) - std::count(owners.units.begin(), owners.units.end(), -1);
    if (each.by_period) {
      Codes groups = *each.codes;
      std::sort(groups.begin(), groups.end());
      return used - model_.periods * (std::unique(groups.begin(), groups.end()) - groups.begin());
    }
    Index shared = model_.has_effects(Side::units) || model_.has_effects(Side::periods) ? 1 : 0;
    for (const Side side : kSides) {
      if (nested[side] && model_.has_effects(side)) shared = std::max(shared, model_.size(side));
    }
    return used - shared;
  }

  const Model& model_;
  Side across_;
  ObservedCells observed_;
  Mat row_basis_;
  Mat col_basis_;
  std::vector<Category> categories_;  ///< The largest first.
  Positions firsts_;                  ///< Of each of the others in the border.
  Index border_ = 0;
  std::vector<Set> sets_;
  Positions place_;  ///< Of each of the largest category's levels in its set.
};

}  // namespace

Index further_rank_of(const Sample& sample, Index groups) {
  const Model& model = sample.model;
  const RankFinder finder(sample);
  const bool of_units = model.has_effects(Side::units);
  const bool of_periods = model.has_effects(Side::periods);
  const bool exact = finder.is_affordable();
  const Index plain = of_units && of_periods ? model.units + model.periods - (exact ? groups : 1)
                      : of_units             ? model.units
                      : of_periods           ? model.periods
                      : model.additive()     ? 1  // The intercept.
                                             : 0;
  return std::max<Index>(0, (exact ? finder.exact() : finder.counted()) - plain);
}

}  // namespace phtt::core
