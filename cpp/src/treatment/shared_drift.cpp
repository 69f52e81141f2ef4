#include "treatment/shared_drift.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

constexpr double kDriftLevel = 1e-3;
/// Residuals below this share of the outcome's range come from rounding, or from where a fit stops.
constexpr double kLeastDriftResidual = 1e-6;

/// Some units' residuals, with 0 in the cells that have none.
struct UntreatedResiduals {
  UntreatedResiduals(const Study& study, const Mat& effects, const Positions& units)
      : values(columns_at(effects, units)) {
    const Mat used = values.array().isNaN().select(0, columns_at(study.untreated, units));
    values = where_positive(used, values);
    mean_square = inner(values, values) / used.sum();
  }

  Mat values;
  double mean_square = 0;
};

/// The residuals' running sums over time, with a column for each treated cluster or unit.
Mat running_sums(const Study& study, const Mat& residuals) {
  std::map<Index, Index> places;
  Mat sums = Mat::Zero(residuals.rows(), residuals.cols());
  for (Index k = 0; k < residuals.cols(); ++k) {
    const Index group = study.cluster_of(study.treated[k]);
    sums.col(places.emplace(group, count_of(places)).first->second) += residuals.col(k);
  }
  for (Index t = 1; t < sums.rows(); ++t) sums.row(t) += sums.row(t - 1);
  return sums.leftCols(count_of(places));
}

/// The variance that the fitted units' errors add to the treated units' sum, in units of their own.
double leverage_of_treated(const Imputed& found, const Positions& fitted) {
  const Study& study = *found.study;
  Mat terms = side_by_side(study.known.periods, to_eigen(found.result.loadings));
  if (terms.cols() == 0) return 0;
  terms = terms.array().isNaN().select(0, terms);
  for (Index l = 0; l < terms.cols(); ++l) terms.col(l).stableNormalize();
  const Vec total = rows_at(terms, study.treated).colwise().sum();
  return inner(total, product(floored_inverse(gram(rows_at(terms, fitted)), kEpsilon), total));
}

double drift_pvalue(const Imputed& found, const Mat& effects) {
  const Study& study = *found.study;
  const UntreatedResiduals treated(study, effects, study.treated);
  const Mat& y = study.of_treated.y;
  const double range = y.redux([](double a, double b) { return std::fmax(a, b); }) -
                       y.redux([](double a, double b) { return std::fmin(a, b); });
  if (!(std::sqrt(treated.mean_square) > kLeastDriftResidual * range)) return kNaN;
  Mat sums = running_sums(study, treated.values / range);
  const Index groups = sums.cols();
  const Vec mean = sums.rowwise().mean();
  sums.colwise() -= mean;
  const double spread = inner(sums, sums);
  if (!(spread > 0)) return kNaN;

  const Positions fitted = study.units_of(found.result.factors_from);
  const double inflation = 1 + leverage_of_treated(found, fitted) / real(count_of(study.treated)) *
                                   UntreatedResiduals(study, effects, fitted).mean_square /
                                   treated.mean_square;
  const double statistic = real(groups * (groups - 1)) * mean.squaredNorm() / (spread * inflation);
  // Satterthwaite's degrees of freedom.
  const Mat products = gram(sums.rows() < groups ? transposed(sums) : sums);
  const double rows = spread * spread / inner(products, products);
  return f_tail(statistic, std::lround(rows), std::lround(rows * real(groups - 1)));
}

}  // namespace

void warn_of_shared_drift(const Imputed& found, const Mat& effects, Warnings& warnings) {
  const auto says_so = [](const Warning& each) { return each.code == Code::unexplained_pattern; };
  if (std::none_of(warnings.begin(), warnings.end(), says_so) &&
      drift_pvalue(found, effects) < kDriftLevel) {
    warn(warnings, Code::unexplained_pattern,
         "in their untreated periods, the treated units drift away from the model together, so the "
         "effect may be biased and its interval too short; look at placebo()");
  }
}

}  // namespace phtt::core
