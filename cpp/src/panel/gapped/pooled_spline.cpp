#include "panel/gapped/pooled_spline.hpp"

#include <cmath>
#include <utility>

#include "linalg/decompositions.hpp"

namespace phtt::core {
namespace {

/// A straight line leaves the mean square L^4 / 720 of the parabola t^2 / 2 on a spell of length L.
constexpr double kParabolaDivisor = 720;
/// A stiffness below this share of the largest is the rounding error of a step that no spell
/// covers.
constexpr double kNoStiffness = 1e-12;

}  // namespace

PooledSpline::PooledSpline(Vec knots, std::vector<Spell> spells, const Vec& weights)
    : knots_(std::move(knots)),
      spells_(std::move(spells)),
      noise_(where_positive(weights, weights.cwiseInverse())),
      lines_(
          orthonormalize(side_by_side(positive_marks(weights), where_positive(weights, knots_)))) {}

// However large spar is, a unit resists a bend only as far as its own straight line does.
void PooledSpline::set_spar(double spar) {
  Vec stiffness = Vec::Zero(knots_.size() + 1);
  for (const Spell& spell : spells_) {
    const double length = knots_[spell.last] - knots_[spell.first];
    const double of_line = spell.weight * length * length * length / kParabolaDivisor;
    const double own = 1 / (1 / (spar * spell.size) + 1 / of_line);
    stiffness[spell.first + 1] += own;
    stiffness[spell.last + 1] -= own;
  }
  for (Index t = 1; t < stiffness.size(); ++t) stiffness[t] += stiffness[t - 1];
  stiffness.array() -= kNoStiffness * stiffness.maxCoeff();
  softness_ = where_positive(stiffness, stiffness.cwiseInverse());
}

// The inverse is the covariance of noise plus a curve whose slope is a random walk. The second part
// sums twice backwards, which gives the curve's second derivative, and then twice forwards.
Mat PooledSpline::solve(In right) const {
  const Index periods = knots_.size();
  Mat solved = project_off(lines_, right);
  Vec bend = Vec::Zero(periods);
  for (Index j = 0; j < solved.cols(); ++j) {
    auto series = solved.col(j);
    double later = 0;
    for (Index t = periods - 1; t > 0; --t) {
      later += series[t];
      bend[t - 1] = bend[t] + (knots_[t] - knots_[t - 1]) * later;
    }
    multiply_entries(series, series, noise_);
    double level = 0;
    double slope = 0;
    for (Index t = 1; t < periods; ++t) {
      const double h = knots_[t] - knots_[t - 1];
      level += h * (slope + h * softness_[t] * (2 * bend[t - 1] + bend[t]) / 6);
      slope += h * softness_[t] * (bend[t - 1] + bend[t]) / 2;
      series[t] += level;
    }
  }
  return project_off(lines_, solved);
}

}  // namespace phtt::core
