/// A model's sizes and terms, and the limits that follow from them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "phtt/estimators.hpp"

namespace phtt::core {

/// A side of the panel. Blocks have one column for each element of a side, and one row for each
/// element of the other.
enum class Side { periods, units };

inline Side other(Side side) { return side == Side::periods ? Side::units : Side::periods; }

/// The T x n `view`, transposed if necessary so that its columns are the side `columns`.
inline MatrixView oriented(const MatrixView& view, Side columns) {
  return columns == Side::periods ? view.transposed() : view;
}

struct Model {
  Index periods = 0;
  Index units = 0;
  Index cells = 0;  ///< The number of observed cells.
  bool intercept = false;
  AdditiveEffects effects = AdditiveEffects::none;
  std::vector<std::string> names;  ///< The outcome's, then the regressors'.

  /// Whether each variable has only single precision. Empty if that is not known.
  std::vector<bool> single_precision;

  Index variables() const { return static_cast<Index>(names.size()); }
  Index regressors() const { return variables() - 1; }
  Index size(Side side) const { return side == Side::periods ? periods : units; }
  Side short_side() const { return periods <= units ? Side::periods : Side::units; }

  /// Whether each element of `side` has an additive effect.
  bool has_effects(Side side) const;
  bool additive() const { return effects != AdditiveEffects::none; }

  /// The highest rank that a within-transformed variable can have.
  Index rank() const;
  Index df_resid(Index factor_dim) const;
  /// The largest d that leaves a degree of freedom, or -1 if even d = 0 leaves none.
  Index max_factor_dim() const;
  /// floor(sqrt(min(n, T))): the default d_max, which also sizes the default kernel and the starts.
  Index root_size() const;
};

/// Sizes and terms, with the options' values checked.
Model make_model(Index periods, Index units, std::vector<std::string> names, bool intercept,
                 AdditiveEffects effects);

/// Checks that the panel's variables agree in shape.
Model make_model(const Panel& panel, AdditiveEffects effects);

void require_two_by_two(const Model& model);

/// Checks `options` against the model, and gives d_max.
Index checked_d_max(const Model& model, const FitOptions& options);

/// The outcome, the regressors, then the weights if there are any.
std::vector<MatrixView> views_of(const Panel& panel);

inline bool weighted(const Panel& panel) { return panel.weights.data != nullptr; }

std::string label(const Panel& panel, Side side, Index position);

/// "unit 3, period 1970"
std::string cell_label(const Panel& panel, Index period, Index unit);

/// The labels at some positions, or the first of them and a count of the rest.
std::string labels(const Panel& panel, Side side, const std::vector<Index>& positions);

}  // namespace phtt::core
