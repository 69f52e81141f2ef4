#include "treatment/shrunk/unit_paths.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// Keeps free loadings finite. They are measured against a prior variance of 1.
constexpr double kFreeLoadingsRidge = 1e-3;
/// A unit's own variance starts from this many cells of the model's variance.
constexpr double kPriorCells = 2;

/// A unit that has no such cell gets the first, so that its sums are finite. It is never imputed.
Mat usable_cells(const Links& links, Mat untreated) {
  for (const Index t : links.periods_without_block()) untreated.row(t).setZero();
  for (Index i = 0; i < untreated.cols(); ++i) {
    if (untreated.col(i).sum() == 0) untreated(0, i) = 1;
  }
  return untreated;
}

}  // namespace

FactorView::FactorView(const HiddenCells& hidden, Index g, const Mat& factors,
                       const Mat& weighted_factors)
    : of_hidden(rows_at(weighted_factors, hidden.patterns()[g].lacking)),
      information(cross(factors, weighted_factors) -
                  cross(of_hidden, product(hidden.covariance(g), of_hidden))),
      free_cells(factors.rows() - 1 - of_hidden.rows()) {}

Vec FactorView::sizes(const Vec& squares, const Mat& scores) const {
  const Index k = information.rows();
  Mat fitted = product(
      scores, floored_inverse(information + kFreeLoadingsRidge * Mat::Identity(k, k), kEpsilon));
  multiply_entries(fitted, fitted, scores);
  return ((squares - product(fitted, Vec::Ones(k))).array().max(0.0) + kPriorCells) /
         (real(std::max<Index>(free_cells - k, 0)) + kPriorCells);
}

UnitPaths::UnitPaths(const PathModel& model, const UnitColumns& units, bool as_group)
    : scale(model.scale),
      present(usable_cells(model.links, units.untreated)),
      hidden(present),
      factors(model.covariance.factors()),
      offsets(outer(model.period_effects, Vec::Ones(present.cols()))),
      centre(Vec::Zero(factors.cols())),
      centre_covariance(Mat::Zero(factors.cols(), factors.cols())) {
  hidden.set_precision(model.covariance.precision());
  weighted_factors = product(hidden.precision(), factors);
  for (Index p = 0; p < model.slopes.size(); ++p) add_scaled(offsets, units.x[p], model.slopes[p]);
  const Mat used = present.cwiseProduct(units.untreated);
  const Vec ones = Vec::Ones(present.rows());
  // Twice, since the filling moves the levels.
  const auto level_out = [&] {
    const Mat rest = where_positive(used, units.y - offsets - scale * paths);
    add_outer(offsets, ones, cross(rest, ones).cwiseQuotient(cross(used, ones)));
  };
  paths.setZero(present.rows(), present.cols());
  level_out();
  paths = where_positive(used, units.y - offsets) / scale;
  hidden.fill(paths);
  if (as_group) find_centre();
  add_outer(offsets, product(factors, centre), Vec::Ones(present.cols()), scale);
  level_out();

  offsets = (model.links.unlinked(units.untreated).array() > 0).select(kNaN, offsets);
  for (const Index t : model.links.periods_without_block()) offsets.row(t).setConstant(kNaN);
}

void UnitPaths::find_centre() {
  const Index k = factors.cols();
  const Vec squares = hidden.squares(paths);
  const Mat scores = cross(paths, weighted_factors);
  Mat information = Mat::Zero(k, k);
  sizes.resize(paths.cols());
  for (Index g = 0; g < count_of(hidden.patterns()); ++g) {
    const Positions& units = hidden.patterns()[g].units;
    const FactorView view(hidden, g, factors, weighted_factors);
    const Vec found = view.sizes(rows_at(squares, units), rows_at(scores, units));
    for (Index j = 0; j < found.size(); ++j) sizes[units[j]] = found[j];
    add_scaled(information, view.information, found.cwiseInverse().sum());
  }
  // The mean's prior variance is estimated from how far the score exceeds its noise.
  const Vec score = cross(scores, sizes.cwiseInverse());
  const double spread = information.squaredNorm();
  const double excess = score.squaredNorm() - information.trace() - std::sqrt(2 * spread);
  if (!(excess > 0 && spread > 0)) return;
  centre_covariance = floored_inverse(information + spread / excess * Mat::Identity(k, k),
                                      kEpsilon * information.trace());
  centre = product(centre_covariance, score);
  add_outer(paths, product(factors, centre), Vec::Ones(paths.cols()), -1);
  hidden.fill(paths);
}

Mat UnitPaths::imputed_where_hidden() const { return offsets + scale * paths; }

// A cell's error given all others is its entry of O_g r over its diagonal entry of O_g.
Mat UnitPaths::imputed(const UnitColumns& units) const {
  Mat outcomes = imputed_where_hidden();
  const Mat& precision = hidden.precision();
  const Mat scores = product(precision, paths);
  hidden.for_patterns(20 * real(paths.rows()), [&](Index g) {
    const Pattern& pattern = hidden.patterns()[g];
    const Mat coupling = columns_at(precision, pattern.lacking);
    Mat terms = product(coupling, hidden.covariance(g));
    multiply_entries(terms, terms, coupling);
    const Vec diagonal = precision.diagonal() - product(terms, Vec::Ones(terms.cols()));
    for (const Index i : pattern.units) {
      for (Index t = 0; t < paths.rows() && hidden.free_cells()[i] > 0; ++t) {
        if (present(t, i) > 0 && units.untreated(t, i) > 0 && diagonal[t] > 0)
          outcomes(t, i) -= scale * scores(t, i) / diagonal[t];
      }
    }
  });
  return outcomes;
}

Mat UnitPaths::loadings() const {
  Mat found = cross(paths, weighted_factors);
  add_outer(found, Vec::Ones(found.rows()), centre);
  return found;
}

double UnitPaths::misfit_pvalue(Index donors) const {
  const Links links(present);
  const Index df = present.rows() - links.count() - count_of(links.periods_without_block());
  const Vec weights = sizes.cwiseInverse();
  const Cholesky spread(links.lifted(hidden.sum_of_precisions(weights)));
  if (df == 0 || spread.dependent()) return kNaN;
  const double statistic =
      spread.half_solve(product(hidden.precision(), product(paths, weights))).squaredNorm();
  return chi_squared_tail(statistic / (1 + real(paths.cols()) / real(donors)), df);
}

}  // namespace phtt::core
