#include "estimators/kss/cross_validation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "estimators/kss/left_out_vectors.hpp"
#include "estimators/kss/slopes.hpp"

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
/// The error allowed in the left-out factors. The score is then exact to about 11 digits.
constexpr double kFactorTolerance = 1e-11;
/// The same for a first look at the grid, which only rules out points that are clearly worse.
constexpr double kScreeningTolerance = 5e-6;

struct Trial {
  double point = 0;
  double value = 0;
};

/// The minimiser of `function` between `low` and `high`, to within kLogSparPrecision, by the method
/// of Brent (1973, chapter 5). It steps to the vertex of the parabola through the three best points
/// while those steps shrink quickly, and by golden section otherwise.
template <class Function>
double minimise(const Function& function, double low, double high, Trial best) {
  constexpr double kShortestStep = kLogSparPrecision / 3;
  const double golden = (3 - std::sqrt(5.0)) / 2;
  Trial second = best;
  Trial third = best;
  double step = 0;
  double earlier_step = 0;
  while (high - low > kLogSparPrecision) {
    const double room = (high - best.point > best.point - low ? high : low) - best.point;
    const double to_second = second.point - best.point;
    const double to_third = third.point - best.point;
    const double r = to_second * (third.value - best.value);
    const double q = to_third * (second.value - best.value);
    const double vertex = (to_third * q - to_second * r) / (2 * (q - r));
    if (std::abs(vertex) < std::abs(earlier_step) / 2 && best.point + vertex > low &&
        best.point + vertex < high) {
      earlier_step = std::exchange(step, vertex);
    } else {
      earlier_step = room;
      step = golden * room;
    }
    if (std::abs(step) < kShortestStep) step = std::copysign(kShortestStep, room);
    const Trial trial{best.point + step, function(best.point + step)};
    if (trial.value < best.value) {
      (step > 0 ? low : high) = best.point;
      third = std::exchange(second, std::exchange(best, trial));
      continue;
    }
    (step > 0 ? high : low) = trial.point;
    if (trial.value <= second.value || second.point == best.point) {
      third = std::exchange(second, trial);
    } else if (trial.value <= third.value || third.point == best.point) {
      third = trial;
    }
  }
  return best.point;
}

}  // namespace

CrossValidation::CrossValidation(const CrossProductSource& source, const Spline& spline,
                                 const Mat& spectrum, Index d)
    : source_(source),
      spline_(spline),
      spectrum_(spectrum),
      d_(d),
      by_periods_(source.side() == Side::periods) {
  spline.rotate(source.data(Side::periods).value().working_variables(source.coordinates()),
                rotated_);
  if (by_periods_) moments_ = gram(rotated_);
}

Mat CrossValidation::factors_without(Index unit, const Vec& weights, const Vec& unit_residual,
                                     const Vec& kept, const LeftOutVectors& left_out) const {
  if (by_periods_) return left_out.without_series(weights, unit_residual);
  Mat vectors = left_out.without_row(weights, unit);
  vectors.row(unit).setZero();
  return orthonormalize(kept.asDiagonal() *
                        cross(combine(rotated_, kept.size(), weights), vectors));
}

double CrossValidation::score(double spar) const {
  return score_within(spar, kFactorTolerance).value;
}

CrossValidation::Score CrossValidation::score_within(double spar, double tolerance) const {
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
  std::optional<LeftOutVectors> left_out;
  if (d_ > 0) {
    left_out.emplace(by_periods_ ? moments_ : between_units,
                     by_periods_ ? kept : Vec(Vec::Ones(units)),
                     residual_weights(least_squares(products)), d_, units, tolerance);
  }

  Vec errors(units);
  Vec totals(units);
  const double size = real(std::min(periods, units));
  parallel_for(units, real(units) * (size * size * size + kLeftOutUnitOverhead), [&](Index i) {
    const Mat series = as_columns(rotated_.row(i).transpose(), variables);
    const Vec weights = residual_weights(least_squares(
        products - (1 - kLeftOutUnitWeight) * cross(series, rough.asDiagonal() * series)));
    const Vec unit_residual = product(series, weights);
    totals[i] = unit_residual.squaredNorm();
    errors[i] = left_out ? project_off(factors_without(i, weights, unit_residual, kept, *left_out),
                                       unit_residual)
                               .squaredNorm()
                         : totals[i];
  });
  // Turning the factors by an angle t moves the residuals by at most t times the length of W.
  const double moved = tolerance * std::sqrt(totals.sum());
  const double scale = std::pow(source_.coordinates().scale(), 2);
  return {scale * errors.sum(), scale * moved * (2 * std::sqrt(errors.sum()) + moved)};
}

double CrossValidation::best_spar(double largest) const {
  // Search a grid in ln spar, then refine its best point.
  const double top = std::log(largest);
  const double bottom = std::min(top - 1, std::log(kLightestSmoothing * spline_.grid().light));
  const Index steps = std::clamp<Index>(std::lround(top - bottom), kLeastGridSteps, kMostGridSteps);
  const double step = (top - bottom) / real(steps);
  Index tried = 0;
  const auto evaluate = [&](double log_spar, double tolerance) {
    report("smoothing parameters", tried++, 0);
    return score_within(std::exp(log_spar), tolerance);
  };
  const auto exact = [&](double log_spar) { return evaluate(log_spar, kFactorTolerance).value; };

  Vec floors(steps + 1);
  double ceiling = std::numeric_limits<double>::infinity();
  for (Index k = 0; k <= steps; ++k) {
    const Score rough = evaluate(top - step * real(k), kScreeningTolerance);
    floors[k] = rough.value - rough.error;
    ceiling = std::min(ceiling, rough.value + rough.error);
  }
  Trial best{top, std::numeric_limits<double>::infinity()};
  for (Index k = 0; k <= steps; ++k) {
    if (floors[k] > std::min(ceiling, best.value)) continue;
    const Trial trial{top - step * real(k), exact(top - step * real(k))};
    if (trial.value < best.value) best = trial;
  }
  const double refined =
      minimise(exact, std::max(bottom, best.point - step), std::min(top, best.point + step), best);
  return std::min(std::exp(refined), largest);
}

}  // namespace phtt::core
