/// A model's sizes and terms, and the limits that follow from them.
#pragma once

#include <string>
#include <vector>

#include "panel/effects.hpp"
#include "phtt/estimators.hpp"

namespace phtt::core {

struct Model {
  Index periods = 0;
  Index units = 0;
  Index cells = 0;  ///< The number of observed cells.
  bool intercept = false;
  Effects effects;
  std::vector<std::string> names;  ///< The outcome's, then the regressors'.

  /// Whether each variable has only single precision. Empty if that is not known.
  std::vector<bool> single_precision;

  /// Entry c counts the units that have c cells. It is set only by an estimator that keeps units
  /// with fewer cells than coefficients, since these use up no more degrees of freedom than cells.
  std::vector<Index> units_by_cells;

  /// The rank that the further effects add on the observed cells. If unset, that on a full panel.
  std::optional<Index> further_rank = std::nullopt;

  Index variables() const { return static_cast<Index>(names.size()); }
  Index regressors() const { return variables() - 1; }
  Index size(Side side) const { return side == Side::periods ? periods : units; }
  Side short_side() const { return periods <= units ? Side::periods : Side::units; }

  /// Whether each element of `side` has its own level: an individual or a time effect.
  bool has_effects(Side side) const { return effects[side].level; }
  /// Whether some effects could take the place of the intercept.
  bool additive() const {
    return effects.units.level || effects.periods.level || !effects.categories.empty();
  }
  bool has_further() const { return effects.terms != nullptr; }
  /// Subtracting grand means is no way to fit the intercept beside slopes that have no level.
  bool needs_joint_intercept() const { return intercept && has_further() && !additive(); }
  /// Whether the effects can be projected out of a full panel, and leave the factors' rank as it
  /// is.
  bool projects() const;
  /// Whether a unit is alone in one of its groups, and is to be dropped for that.
  bool has_lone_units() const;

  /// H for the units, and Z without the groups for the periods. It has a row for each element of
  /// the other side.
  Mat known(Side side) const { return all_columns(effects[side], size(other(side))); }
  /// An orthonormal basis of those columns.
  Mat known_basis(Side side) const;
  /// The rank of H for the units, and of the whole of Z for the periods.
  Index known_rank(Side side) const;
  /// The size of a side, less the rank of the further columns that run along it.
  Index free_size(Side side) const {
    return size(side) - known_rank(other(side)) + (has_effects(other(side)) ? 1 : 0);
  }
  /// A matrix of zeros for each category's effects.
  std::vector<Mat> blank_categories() const;

  /// The names of some variables, counted from `first`, as in 'x1', 'x3'.
  std::string quoted(const Positions& positions, Index first = 1) const;

  /// The model on some of its periods and units, which may repeat, as if it had all their cells.
  Model part(const BySide<Positions>& positions) const;

  /// The highest rank that a within-transformed variable can have.
  Index rank() const {
    return std::min(periods - known_rank(Side::units), units - known_rank(Side::periods));
  }
  Index added_rank() const;  ///< As further_rank says.
  Index df_resid(Index factor_dim) const;
  /// The largest d that leaves a degree of freedom, or -1 if even d = 0 leaves none.
  Index max_factor_dim() const;
  /// floor(sqrt(min(n, T))): the default d_max, which also sizes the default kernel and the starts.
  Index root_size() const { return static_cast<Index>(std::sqrt(real(std::min(periods, units)))); }
};

/// Effects on both sides, or a category, bring an intercept with them.
Model make_model(Index periods, Index units, std::vector<std::string> names, bool intercept,
                 Effects effects);

/// Checks that the panel's variables agree in shape.
Model make_model(const Panel& panel, Effects effects = {});

void require_two_by_two(const Model& model);

/// Checks `options` against the model, and gives d_max.
Index checked_d_max(const Model& model, const FitOptions& options);

/// The outcome, the regressors, then the weights if there are any.
std::vector<MatrixView> views_of(const Panel& panel);

inline bool weighted(const Panel& panel) { return panel.weights.data != nullptr; }

}  // namespace phtt::core
