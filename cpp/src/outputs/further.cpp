#include "outputs/further.hpp"

#include <utility>

#include "linalg/decompositions.hpp"
#include "outputs/conversion.hpp"

namespace phtt::core {
namespace {

/// Calls known(term, side, first) for a term's columns among the given ones of a side, from `first`
/// on, and category(term, k) for the model's category k. Terms are counted from 0.
template <class Known, class OfCategory>
void for_terms(const Effects& effects, const Known& known, const OfCategory& category) {
  BySide<Index> firsts{effects.periods.level ? 1 : 0, effects.units.level ? 1 : 0};
  std::size_t categories = 0;
  for (std::size_t k = 0; k < effects.terms->size(); ++k) {
    const FittedEffect& term = (*effects.terms)[k];
    if (term.kind == TermKind::groups || term.kind == TermKind::category) {
      category(k, categories++);
      continue;
    }
    const Side side = is_of_units(term.kind) ? Side::units : Side::periods;
    known(k, side, firsts[side]);
    firsts[side] += known_width(term, side);
  }
}

}  // namespace

std::vector<Matrix> split_further(Heterogeneity& parts, const Effects& effects,
                                  const Selection& selection) {
  if (!effects.terms) return {};
  const std::vector<FittedEffect>& terms = *effects.terms;
  BySide<Mat> given;
  for (const Side side : kSides) {
    given[side] = outer(parts.effects[side], effects[side].from_given);
    parts.effects[side] = given[side].leftCols(effects[side].level ? 1 : 0);
  }
  std::vector<Matrix> further(terms.size());
  for_terms(
      effects,
      [&](std::size_t k, Side side, Index first) {
        const Mat base = Mat::Zero(given[side].rows(), terms[k].kind == TermKind::seasons ? 1 : 0);
        further[k] = to_matrix(with_dropped_rows(
            side_by_side(base, given[side].middleCols(first, known_width(terms[k], side))),
            selection.dropped[side]));
      },
      [&](std::size_t k, std::size_t category) {
        const Mat& own = parts.categories[category];
        further[k] = to_matrix(terms[k].kind == TermKind::groups
                                   ? with_dropped_rows(own, selection.dropped.periods)
                                   : own);
      });
  parts.categories.clear();
  return further;
}

void join_further(Heterogeneity& parts, const std::vector<Matrix>& further, const Model& kept,
                  const Selection& selection) {
  const Effects& effects = kept.effects;
  if (!effects.terms) return;
  const std::vector<FittedEffect>& terms = *effects.terms;
  BySide<Index> sizes;
  BySide<Positions> positions;
  for (const Side side : kSides) {
    sizes[side] = kept.size(side) + count_of(selection.dropped[side]);
    positions[side] = kept_positions(sizes[side], selection.dropped[side]);
  }
  for_terms(
      effects,
      [&](std::size_t k, Side side, Index /*first*/) {
        const Mat own = rows_at(to_eigen(further[k]), positions[side]);
        parts.effects[side] =
            side_by_side(parts.effects[side], own.rightCols(known_width(terms[k], side)));
      },
      [&](std::size_t k, std::size_t /*category*/) {
        const Mat own = to_eigen(further[k]);
        parts.categories.push_back(own.rows() > 1 ? rows_at(own, positions.periods) : own);
      });
  for (const Side side : kSides) {
    const Mat given = rows_at(given_columns(terms, side, effects[side].level, sizes[other(side)]),
                              positions[other(side)]);
    parts.effects[side] = outer(parts.effects[side], coefficients_on(kept.known(side), given));
  }
}

std::vector<Matrix> further_of(const Fit& fit, bool shrunk) {
  if (const auto& gaps = fit.internal.gaps)
    return (shrunk ? gaps->shrunk : gaps->least_squares).further_effects;
  std::vector<Matrix> effects;
  effects.reserve(fit.further_effects.size());
  for (const FittedEffect& term : fit.further_effects) effects.push_back(term.effects);
  return effects;
}

FurtherValues::FurtherValues(const Fit& fit, const Panel& panel) {
  const std::vector<FittedEffect>& terms = fit.further_effects;
  const bool own = panel.further_effects.empty();
  if (!own && panel.further_effects.size() != terms.size())
    fail("the panel has ", panel.further_effects.size(), " further effects, but the fit has ",
         terms.size());
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const FittedEffect& term = terms[k];
    if (own && term.kind == TermKind::category)
      fail("the data lacks the levels of the category '", term.name, "'");
    const FurtherEffect given =
        own ? FurtherEffect{term.kind, term.name, term.values.view()} : panel.further_effects[k];
    require_shape(given, panel.y.rows, panel.y.cols);
    if (given.kind != term.kind ||
        (!has_levels(term.kind) && given.values.cols != term.values.cols))
      fail("the further effect '", given.name, "' is not like the fit's '", term.name, "'");
    add(term, given.values);
  }
}

FurtherValues::FurtherValues(const Fit& fit, const std::vector<Matrix>& values, Index count)
    : listed_(true) {
  if (values.size() != fit.further_effects.size())
    fail("each cell needs the further effects' values");
  for (std::size_t k = 0; k < values.size(); ++k) {
    const FittedEffect& term = fit.further_effects[k];
    if (!is_whole(values[k], count, has_levels(term.kind) ? 1 : term.values.cols))
      fail("each cell needs the values of '", term.name, "'");
    add(term, values[k].view());
  }
}

void FurtherValues::add(const FittedEffect& term, const MatrixView& values) {
  kinds_.push_back(term.kind);
  Mat& held = values_.emplace_back(copy_of(values));
  if (!has_levels(term.kind)) return;
  const Codes codes = codes_of(values, term.levels, "'" + term.name + "'");
  std::copy(codes.begin(), codes.end(), held.data());
}

double FurtherValues::at(const std::vector<Matrix>& effects, Index t, Index i, Index row) const {
  double sum = 0;
  for (std::size_t k = 0; k < kinds_.size(); ++k) {
    const TermKind kind = kinds_[k];
    if (only_shared_ && is_of_units(kind)) continue;
    const Mat& values = values_[k];
    const Matrix& own = effects[k];
    const bool by_cell = kind == TermKind::category;
    const Index place = listed_ ? row : by_cell ? t + i * values.rows() : is_of_units(kind) ? t : i;
    const Index owner = by_cell ? 0 : is_of_units(kind) ? i : t;
    if (has_levels(kind)) {
      sum += values(place) < 0 ? kNaN : own(owner, static_cast<Index>(values(place)));
      continue;
    }
    for (Index c = 0; c < own.cols; ++c) sum += own(owner, c) * values(place, c);
  }
  return sum;
}

}  // namespace phtt::core
