/// The criteria that need only the leading eigenvalues of W W' / (nT).
#pragma once

#include <optional>

#include "criteria/criterion_table.hpp"
#include "linalg/dense.hpp"
#include "phtt/criteria.hpp"

namespace phtt::core {

/// Eigenvalues of a Gram matrix below this share of its trace cannot be told from rounding error.
constexpr double kGramRoundingShare = 1e-14;

/// The leading eigenvalues of W W' / (nT), and the residual variances that they imply.
struct Scree {
  /// From eigenvalues and the trace of W W'. Values that are zero up to rounding are raised to
  /// `floor`. For a matrix of exactly low rank, the criteria then stay finite and choose that rank.
  Scree(Index periods, Index units, const Vec& eigenvalues, double trace, double rounding_ss);

  Index periods;
  Index units;
  double floor;
  Vec values;  ///< mu_0, mu_1, ..., where mu_0 is the mock eigenvalue V(0) / ln min(n, T).
  Vec rest;    ///< V(0), V(1), ...: V(k) sums the eigenvalues after the k-th.
};

/// The penalty on each of k factors, before the variance multiplies it. Throws if there is none.
double penalty(Criterion criterion, Index periods, Index units, Index k);

/// A penalised criterion for rest = V(0), ..., V(K). The penalty is divided by `observed_share`.
Vec penalised_curve(Criterion criterion, Index periods, Index units, const Vec& rest,
                    std::optional<double> sig2_hat, double observed_share = 1);

/// The position of the first minimum.
inline Index lowest(const Vec& curve) {
  return std::min_element(curve.data(), curve.data() + curve.size()) - curve.data();
}

/// Applies the criteria that need nothing but a scree.
struct ScreeRules {
  const Scree& scree;  ///< With d_max + 5 eigenvalues, or all.
  const Vec& rest;     ///< V(0), V(1), ... for the penalised criteria.
  Index d_max;
  Index rank;  ///< The most eigenvalues that can be above zero.
  std::optional<double> sig2_hat;
  double observed_share;

  /// Throws InvalidInput if the panel is too small for the criterion, or if that needs the data.
  DimChoice operator()(const CriterionRule& rule) const;
};

/// What one round of the search for the dimension did.
struct DimensionRound {
  Index fitted = 0;  ///< The number of factors of its fit.
  Index chosen = 0;  ///< The criterion's choice, from 0 to that number.
};

/// Bada and Kneip's (2014) search: round(d) fits at most d factors and applies the criterion.
/// It repeats while that chooses fewer factors than were fitted, and returns the last choice.
template <class Round>
Index search_dimension(Index d_max, const Round& round) {
  DimensionRound last = round(d_max);
  while (last.chosen < last.fitted) last = round(last.chosen);
  return last.chosen;
}

}  // namespace phtt::core
