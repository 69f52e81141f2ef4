#include "kss/cross_validation.hpp"

#include <algorithm>
#include <cmath>

#include "kss/slopes.hpp"
#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"

namespace phtt::core {
namespace {

/// The unit left out keeps this tiny weight, so that a regressor that is non-zero only in that unit
/// still has an identified slope.
constexpr double kLeftOutUnitWeight = 1e-12;
/// The rough fixed cost of leaving out one unit, which decides whether to use threads.
constexpr double kLeftOutUnitOverhead = 1e5;
/// The grid reaches down to where smoothing removes at most this share of any component.
constexpr double kLightestSmoothing = 1e-3;
/// The grid steps by about 1 in ln spar, but even a short range gets this many steps.
constexpr Index kLeastGridSteps = 4;
/// Each point of the grid costs n eigenproblems, so their number is limited.
constexpr Index kMostGridSteps = 24;
/// The search stops when spar is known to 0.2%, which hardly changes the fit.
constexpr double kLogSparPrecision = 2e-3;

}  // namespace

CrossValidation::CrossValidation(const CrossProductSource& source, const Spline& spline,
                                 const Mat& spectrum, Index d)
    : source_(source),
      spline_(spline),
      spectrum_(spectrum),
      d_(d),
      by_periods_(source.side() == Side::periods) {
  const Within data = source.data(Side::periods).value();
  Mat values(data.rows(), data.variables() * data.cols());
  data.load_working({0, 0, data.rows()}, source.coordinates(), values);
  spline.rotate(values, rotated_);
  if (by_periods_) moments_ = gram(rotated_);
}

Mat CrossValidation::factors_without(Index unit, const Vec& weights, const Vec& unit_residual,
                                     const Vec& kept, const Mat& stacked) const {
  const Index size = stacked.rows() / weights.size();
  Mat squares = combine_rows(combine(stacked, size, weights), size, weights);
  if (by_periods_) {
    add_outer(squares, unit_residual, unit_residual, -1);
    squares = kept.asDiagonal() * squares * kept.asDiagonal();
  } else {
    squares.row(unit).setZero();
    squares.col(unit).setZero();
  }
  mirror_lower(squares);
  const Eigensolver solver(squares);
  Mat vectors = solver.vectors(solver.values(d_));
  if (by_periods_) return vectors;
  vectors.row(unit).setZero();
  return orthonormalize(kept.asDiagonal() *
                        cross(combine(rotated_, kept.size(), weights), vectors));
}

double CrossValidation::score(double spar) const {
  const Index periods = spline_.periods();
  const Index units = rotated_.rows();
  const Index variables = rotated_.cols() / periods;
  const Vec kept = spline_.kept(spar);
  const Vec rough = d_ > 0 ? rough_weights(spline_, spar) : Vec(Vec::Ones(periods));
  const Mat products = weighted_products(spectrum_, rough);

  Mat between_units;
  if (!by_periods_) {
    Mat smoothed(periods, variables * units);
    for (Index a = 0; a < variables; ++a) {
      smoothed.middleCols(a * units, units) =
          kept.asDiagonal() * rotated_.middleCols(a * periods, periods).transpose();
    }
    between_units = gram(smoothed);
  }
  const Mat& stacked = by_periods_ ? moments_ : between_units;

  Vec errors(units);
  const double size = real(std::min(periods, units));
  parallel_for(units, real(units) * (size * size * size + kLeftOutUnitOverhead), [&](Index i) {
    const Mat series = as_columns(rotated_.row(i).transpose(), variables);
    const Vec weights = residual_weights(least_squares(
        products - (1 - kLeftOutUnitWeight) * cross(series, rough.asDiagonal() * series)));
    const Vec unit_residual = product(series, weights);
    errors[i] = d_ > 0 ? project_off(factors_without(i, weights, unit_residual, kept, stacked),
                                     unit_residual)
                             .squaredNorm()
                       : unit_residual.squaredNorm();
  });
  return errors.sum() * std::pow(source_.coordinates().scale(), 2);
}

double CrossValidation::best_spar(double largest) const {
  // Search a grid in ln spar, then refine its best point by golden-section search.
  const double top = std::log(largest);
  const double bottom =
      std::min(top - 1, std::log(kLightestSmoothing / spline_.roughness().maxCoeff()));
  const Index steps = std::clamp<Index>(std::lround(top - bottom), kLeastGridSteps, kMostGridSteps);
  const double step = (top - bottom) / real(steps);
  double best = top;
  double lowest = std::numeric_limits<double>::infinity();
  Index tried = 0;
  const auto improves = [&](double log_spar) {
    report("smoothing parameters", tried++, 0);
    const double value = score(std::exp(log_spar));
    if (!(value < lowest)) return false;
    lowest = value;
    best = log_spar;
    return true;
  };
  for (Index k = 0; k <= steps; ++k) improves(top - step * real(k));

  const double golden = (3 - std::sqrt(5.0)) / 2;
  double low = std::max(bottom, best - step);
  double high = std::min(top, best + step);
  while (high - low > kLogSparPrecision) {
    const bool upwards = high - best > best - low;
    const double before = best;
    const double trial = best + golden * ((upwards ? high : low) - best);
    if (improves(trial)) {
      (upwards ? low : high) = before;
    } else {
      (upwards ? high : low) = trial;
    }
  }
  return std::min(std::exp(best), largest);
}

}  // namespace phtt::core
