#include "panel/further_terms.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "linalg/decompositions.hpp"
#include "panel/blocks.hpp"
#include "panel/model.hpp"
#include "panel/packed.hpp"

namespace phtt::core {
namespace {

/// A known column that keeps less than this share of its length has under four digits of its own.
constexpr double kLeastKnownShare = 1e-12;

std::string quoted(const std::string& name) { return "'" + name + "'"; }

/// As Fowler, Noll and Vo's hash, on whole values, and with the high bits folded back.
void add_to_hash(std::uint64_t& hash, const FurtherEffect& term) {
  constexpr std::uint64_t kMultiplier = 0x9E3779B97F4A7C15U;
  const auto add = [&](double value) {
    std::uint64_t bits = 1;  // For any NaN.
    if (!std::isnan(value)) std::memcpy(&bits, &value, sizeof bits);
    hash = (hash ^ bits) * kMultiplier;
    hash ^= hash >> 32U;
  };
  add(static_cast<int>(term.kind) + 1);
  for (Index j = 0; j < term.values.cols; ++j) {
    for (Index i = 0; i < term.values.rows; ++i) add(term.values(i, j));
  }
}

/// Throws if the term lacks a value for a cell that has all else.
void require_values(const Panel& panel, const FurtherEffect& term) {
  const std::vector<MatrixView> views = views_of(panel);
  const auto require_gap = [&](Index t, Index i) {
    const auto lacks = [&](const MatrixView& view) {
      return std::isnan(cell_of(panel, view, t, i));
    };
    if (std::any_of(views.begin(), views.end(), lacks)) return;
    if (weighted(panel) && !(panel.weights(t, i) > 0)) return;
    fail(quoted(term.name), " has no value at ", cell_label(panel, t, i),
         "; give it one, or mark the outcome missing there");
  };
  for (Index j = 0; j < term.values.cols; ++j) {
    for (Index row = 0; row < term.values.rows; ++row) {
      if (!std::isnan(term.values(row, j))) continue;
      if (term.kind == TermKind::category) {
        require_gap(row, j);
      } else if (is_of_units(term.kind)) {
        for (Index i = 0; i < units_of(panel); ++i) require_gap(row, i);
      } else {
        for (Index t = 0; t < periods_of(panel); ++t) require_gap(t, row);
      }
    }
  }
}

/// The names of the terms whose numbers have a column that the others span.
std::string redundant_among(const std::vector<FittedEffect>& terms, Side side,
                            const KnownColumns& known) {
  std::string names;
  Index first = known.level ? 1 : 0;
  for (const FittedEffect& term : terms) {
    const Index width = known_width(term, side);
    bool idle = false;
    for (Index c = 0; c < width; ++c) idle |= known.from_given.row(first++).isZero(0);
    if (idle && !has_levels(term.kind)) names += ", " + quoted(term.name);
  }
  return names;
}

}  // namespace

void refuse_further(const Panel& panel, const char* what) {
  if (panel.further_effects.empty()) return;
  fail(what, " takes no further effects, such as ", quoted(panel.further_effects.front().name),
       "; they work in eup on data in memory, and in counterfactual by least squares");
}

std::string quoted_names(const std::vector<FittedEffect>& terms) {
  std::string names;
  for (const FittedEffect& term : terms) names += (names.empty() ? "" : ", ") + quoted(term.name);
  return names;
}

void require_shape(const FurtherEffect& term, Index periods, Index units) {
  require_member("the kind of a further effect", term.kind, TermKind::known_factors,
                 TermKind::category);
  const MatrixView& values = term.values;
  const Index rows = rows_of_values(term.kind, periods, units);
  const Index cols = term.kind == TermKind::category ? units
                     : has_levels(term.kind)         ? 1
                                                     : std::clamp<Index>(values.cols, 1, rows);
  if (values.rows != rows || values.cols != cols || values.data == nullptr) {
    fail("the values of ", quoted(term.name), " must be ", rows, " x ", cols, ", but they are ",
         values.rows, " x ", values.cols, values.data == nullptr ? ", with a null pointer" : "");
  }
  if (!has_levels(term.kind) && copy_of(values).array().isInf().any())
    fail(quoted(term.name), " has an infinite value");
}

Index known_width(const FittedEffect& term, Side side) {
  if (side == Side::periods) return term.kind == TermKind::known_loadings ? term.values.cols : 0;
  if (term.kind == TermKind::seasons) return count_of(term.levels) - 1;
  return term.kind == TermKind::known_factors ? term.values.cols : 0;
}

Mat given_columns(const std::vector<FittedEffect>& terms, Side side, bool level, Index rows) {
  Mat given = Mat::Ones(rows, level ? 1 : 0);
  for (const FittedEffect& term : terms) {
    Mat columns(rows, known_width(term, side));
    for (Index c = 0; c < columns.cols(); ++c) {
      for (Index row = 0; row < rows; ++row) {
        const double value = term.values(row, has_levels(term.kind) ? 0 : c);
        const bool is_dummy = has_levels(term.kind) && !std::isnan(value);
        columns(row, c) = is_dummy ? real(value == term.levels[c + 1] ? 1 : 0) : value;
      }
    }
    given = side_by_side(given, columns);
  }
  return given;
}

// Gram and Schmidt's method, which also keeps each new column's weights on the given ones.
KnownColumns known_columns(const Mat& given, bool level) {
  Mat columns = given;
  for (Index row = 0; row < given.rows(); ++row) {
    if (given.row(row).hasNaN()) columns.row(row).setZero();
  }
  Mat basis(given.rows(), 0);
  Mat weights(given.cols(), 0);
  for (Index c = 0; c < given.cols(); ++c) {
    const double size = columns.col(c).cwiseAbs().maxCoeff();  // So that no square overflows.
    const Vec column = columns.col(c) / (size > 0 ? size : 1);
    const Mat added = new_directions(basis, column, kLeastKnownShare);
    if (added.cols() == 0) continue;
    const Vec own = Vec::Unit(given.cols(), c) / size - product(weights, cross(basis, column));
    weights = side_by_side(weights, own / inner(added, column));
    basis = side_by_side(basis, added);
  }
  if (level && basis.cols() == 0) fail("the further effects have no row with all their values");
  const Index further = basis.cols() - (level ? 1 : 0);
  const double stretch = level ? 1 / weights(0, 0) : std::sqrt(real(given.rows()));
  return {level, stretch * basis.rightCols(further), 0, stretch * weights};
}

Effects effects_of(const Panel& panel, AdditiveEffects option) {
  Effects effects = effects_of(option);
  if (panel.further_effects.empty()) return effects;
  const Model model = make_model(panel);
  std::vector<FittedEffect> terms;
  for (const FurtherEffect& given : panel.further_effects) {
    require_shape(given, model.periods, model.units);
    require_values(panel, given);
    add_to_hash(effects.fingerprint, given);
    FittedEffect& term = terms.emplace_back(FittedEffect{given.kind, given.name, {}, {}, {}});
    if (given.kind != TermKind::category) term.values = to_matrix(copy_of(given.values));
    if (!has_levels(given.kind)) continue;
    term.levels = levels_of(given.values, quoted(given.name));
    if (term.levels.empty()) fail(quoted(given.name), " has no value anywhere");
    effects.units.level |= given.kind == TermKind::seasons;
    effects.periods.level |= given.kind == TermKind::groups;
    if (given.kind == TermKind::seasons) continue;
    effects.categories.push_back(
        {given.name, count_of(term.levels), given.kind == TermKind::groups,
         std::make_shared<Codes>(codes_of(given.values, term.levels, given.name))});
  }
  for (const Side side : kSides) {
    const bool level = effects[side].level;
    effects[side] =
        known_columns(given_columns(terms, side, level, model.size(other(side))), level);
    effects.redundant += redundant_among(terms, side, effects[side]);
  }
  effects.redundant.erase(0, 2);
  effects.terms = std::make_shared<std::vector<FittedEffect>>(std::move(terms));
  join_loadings(effects, model.units);
  return effects;
}

}  // namespace phtt::core
