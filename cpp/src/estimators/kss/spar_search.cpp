#include "estimators/kss/spar_search.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <map>
#include <utility>

namespace phtt::core {
namespace {

/// The scan looks at every so many points of the grid, which are 2 apart in ln spar. A cubic
/// through their values and gradients then gives ln GCV between them.
constexpr Index kScanStride = 8;
/// A valley whose interpolated floor is within this of the lowest is looked at exactly.
constexpr double kCloseValley = 0.02;
/// Points this close in ln spar lie in one valley.
constexpr double kSameValley = 0.5;
/// Another valley must be lower by this much, which is above the rounding error of ln GCV.
constexpr double kLowerValley = 1e-10;
/// The first step of the secant method, and the longest that it may ask for.
constexpr double kFirstSparStep = 0.05;
constexpr double kLongestSparStep = 2;
/// These end a search that does not converge.
constexpr Index kMostSecantSteps = 100;
constexpr Index kMostValleys = 8;

/// ln GCV cannot be lower between two points. Its squares and its trace both rise with spar, and no
/// faster than spar^2 and spar.
double gcv_floor(const GcvPoint& left, const GcvPoint& right) {
  return std::max(left.log_squares - 2 * right.log_trace,
                  right.log_squares - 2 * left.log_trace - 2 * (right.log_spar - left.log_spar));
}

/// ln GCV at the share s of the way between two points, by Hermite's cubic.
double gcv_between(const GcvPoint& left, const GcvPoint& right, double s) {
  const double rise = right.value() - left.value();
  const double width = right.log_spar - left.log_spar;
  return left.value() + s * rise +
         s * (1 - s) *
             ((1 - s) * (width * left.gradient - rise) - s * (width * right.gradient - rise));
}

struct SparStep {
  double length = kFirstSparStep;
  double error_share = 1;  ///< About the share of this step that will remain to be gone.
  bool doubles = false;
};

/// The next step downhill, after a move from one point to another.
SparStep step_after(const GcvPoint& last, const GcvPoint& here, bool doubled) {
  const double moved = here.log_spar - last.log_spar;
  const double curvature = (here.gradient - last.gradient) / moved;
  const double length = curvature > 0 ? std::abs(here.gradient) / curvature : HUGE_VAL;
  // Towards the grid's ends GCV flattens out, and the secant's steps do not shrink. They are then
  // doubled for as long as GCV falls.
  const bool creeps = std::abs(moved) > kSameValley && length > std::abs(moved) / 3;
  if (here.gradient * moved < 0 && (doubled || creeps)) return {2 * std::abs(moved), 1, true};
  return {std::min(length, kLongestSparStep), std::min(1.0, std::abs(moved)), false};
}

class SparSearch {
 public:
  SparSearch(UnitSplines& splines, double tolerance, bool fits_slopes)
      : splines_(splines),
        grid_(splines.knots().size()),
        tolerance_(std::max(tolerance, kTightestGcvTolerance)),
        fits_slopes_(fits_slopes) {}

  GcvChoice run() {
    fit(grid_.light);  // Its slopes are the least biased by the units' trends.
    std::optional<GcvPoint> floor;
    for (Index valleys = 0; valleys < kMostValleys; ++valleys) {
      const std::optional<double> lower = lowest_valley(floor);
      if (!lower) return choice_;
      floor = descend(*lower);
    }
    choice_.converged = false;
    return choice_;
  }

 private:
  void fit(double spar) {
    report("iterations", choice_.iterations++, 0);
    splines_.set_spar(spar);
    if (fits_slopes_) {
      splines_.fit();
    } else {
      splines_.fit_at(Vec::Zero(splines_.source().model().regressors()));
    }
  }

  /// ln GCV on the grid, for the present W. It is infinite where it cannot be below `least`, or
  /// below that at a point which was looked at.
  Vec scan(double least) const {
    std::map<Index, GcvPoint> points;
    const auto look = [&](Index step) {
      checkpoint();
      least = std::min(least, (points[step] = splines_.gcv(grid_.at(step))).value());
    };
    look(0);
    look(grid_.steps);
    Vec values = Vec::Constant(grid_.steps + 1, HUGE_VAL);
    for (std::deque<std::pair<Index, Index>> spans{{0, grid_.steps}}; !spans.empty();
         spans.pop_front()) {
      const auto [first, last] = spans.front();
      if (gcv_floor(points[first], points[last]) > least + kCloseValley) continue;
      const Index strides = (last - first + kScanStride - 1) / kScanStride;
      for (Index step = first; strides == 1 && step <= last; ++step) {
        values[step] =
            gcv_between(points[first], points[last], real(step - first) / real(last - first));
      }
      if (strides == 1) continue;
      const Index middle = first + strides / 2 * kScanStride;
      look(middle);
      spans.insert(spans.end(), {{first, middle}, {middle, last}});
    }
    return values;
  }

  /// A ln spar in the lowest valley for the present W, or nothing if `known` is its floor.
  std::optional<double> lowest_valley(const std::optional<GcvPoint>& known) const {
    double least = known ? known->value() - kLowerValley : HUGE_VAL;
    const Vec values = scan(least);
    const double close = std::min(least, values.minCoeff()) + kCloseValley;
    std::vector<double> valleys;
    for (Index step = 0; step <= grid_.steps; ++step) {
      const bool dips = (step == 0 || values[step] < values[step - 1]) &&
                        (step == grid_.steps || values[step] <= values[step + 1]);
      const bool is_known = known && std::abs(grid_.at(step) - known->log_spar) < kSameValley;
      if (dips && values[step] <= close && !is_known) valleys.push_back(grid_.at(step));
    }
    if (!known && valleys.size() == 1) return valleys.front();
    std::optional<double> lowest;
    for (const double log_spar : valleys) {
      const double value = splines_.gcv(log_spar).value();
      if (value < least) lowest = log_spar;
      least = std::min(least, value);
    }
    return lowest;
  }

  /// Goes downhill to where GCV's gradient is zero with W fitted there, or to the grid's end. It
  /// sets the choice, and returns the last point that it looked at.
  GcvPoint descend(double log_spar) {
    double low = -HUGE_VAL;
    double high = HUGE_VAL;
    GcvPoint here;
    SparStep step;
    choice_.converged = false;
    for (Index steps = 0; steps < kMostSecantSteps && !choice_.converged; ++steps) {
      fit(std::exp(log_spar));
      const GcvPoint last = std::exchange(here, splines_.gcv(log_spar));
      if (steps > 0) step = step_after(last, here, step.doubles);
      (here.gradient > 0 ? high : low) = log_spar;
      double next = std::clamp(log_spar + (here.gradient > 0 ? -step.length : step.length),
                               grid_.low, grid_.at(grid_.steps));
      const bool inside = next >= low && next <= high;
      if (!inside) next = (low + high) / 2;
      step.doubles &= inside;
      choice_.converged = (inside ? step.error_share : 1) * std::abs(next - log_spar) <= tolerance_;
      log_spar = next;
    }
    choice_.spar = std::exp(log_spar);
    return here;
  }

  UnitSplines& splines_;
  SparGrid grid_;
  double tolerance_;
  bool fits_slopes_;
  GcvChoice choice_;
};

}  // namespace

GcvChoice search_gcv(UnitSplines& splines, double tolerance, bool fits_slopes) {
  GcvChoice choice = SparSearch(splines, tolerance, fits_slopes).run();
  if (!(choice.spar > 0)) fail("GCV cannot be computed on this panel; give spar");
  return choice;
}

}  // namespace phtt::core
