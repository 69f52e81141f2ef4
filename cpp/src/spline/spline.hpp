/// The natural cubic smoothing spline on T knots in [0, 1], in its eigenbasis.
///
/// S = (I + spar K)^-1 with K = Q R^-1 Q'. K's eigenvectors do not depend on spar, so in their
/// basis V, S is diagonal, and trying a spar costs O(T).
#pragma once

#include <memory>
#include <optional>

#include "spline/knots.hpp"

namespace phtt::core {

class FastBasis;

/// The values of ln spar among which GCV first chooses. They depend on T alone. At the ends, S is
/// within 1e-6 of I and of a straight line's fit, if the knots are even.
struct SparGrid {
  static constexpr double kStep = 0.25;  ///< S changes little over one step.

  explicit SparGrid(Index periods);

  double at(Index step) const { return low + kStep * real(step); }

  double light;  ///< The spar at which S removes half of the roughest wave.
  double low;
  Index steps;
};

class Spline {
 public:
  /// The leading basis vectors, a constant and a trend, which smoothing does not change.
  static constexpr Index kLines = 2;

  /// The basis of even knots has a closed form. That of uneven ones takes O(T^3) to find.
  explicit Spline(const Vec& knots);

  Index periods() const { return roughness_.size(); }
  const SparGrid& grid() const { return grid_; }
  /// K's eigenvalues, ascending.
  const Vec& roughness() const { return roughness_; }
  /// The eigenvalues of S, and of I - S.
  Vec kept(double spar) const { return (1 + spar * roughness_.array()).inverse(); }
  Vec removed(double spar) const { return roughness_.array() / (1 / spar + roughness_.array()); }

  /// out = series V, for each of the blocks of T columns that stand side by side in `series`.
  void rotate(In series, Mat& out) const;
  /// V' matrix V.
  Mat rotate_both(In matrix) const;
  /// V coefficients.
  Mat unrotate(In coefficients) const;

 private:
  void set_even_basis();
  void set_uneven_basis(const Vec& knots);

  SparGrid grid_;
  Vec roughness_;
  /// A short panel stores V. A long one applies it without forming it.
  Mat whole_basis_;
  std::shared_ptr<const FastBasis> fast_basis_;
};

/// Throws InvalidInput if spar is given and out of range.
void require_spar(std::optional<double> spar);

/// The spar that minimises GCV = |(I - S) W|^2 / tr(I - S)^2. `energy` holds the sum of squares of
/// W on each basis vector. The search runs from almost no smoothing to a straight line.
double gcv_spar(const Spline& spline, const Vec& energy);

/// The default spar is this multiple of GCV's. GCV suits one unit's effects, but the factors
/// average over units and so need less smoothing.
constexpr double kUndersmoothing = 0.75;

}  // namespace phtt::core
