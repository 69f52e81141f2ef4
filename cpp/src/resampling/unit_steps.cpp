#include "resampling/unit_steps.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/products.hpp"
#include "linalg/secants.hpp"
#include "linalg/small_systems.hpp"
#include "panel/gapped/coverage.hpp"

namespace phtt::core {
namespace {

constexpr Index kUnitsInBlock = 192;
/// A descent that takes more passes, or must shorten a step further, is not near the fit.
constexpr Index kMostUnitPasses = 60;
constexpr double kShortestStep = 0.2;
constexpr Index kRefitsForInverse = 20;
/// A Hessian with a unit diagonal and a smaller pivot is singular.
constexpr double kLeastHessianPivot = 1e-11;

/// Compares rough counts of operations.
bool steps_are_quicker(const Model& model, Index unknowns, Index patterns, Index refits) {
  const double entries = std::pow(real(unknowns), 2);
  const double steps =
      entries * (real(unknowns) + 4 * real(patterns) + 16 * real(refits)) + 2e5 * real(patterns);
  return steps < real(refits) * (400 * real(model.cells) + 2e6);
}

}  // namespace

UnitSteps::Block::Block(UnitRows units) : UnitRows(std::move(units)) {
  Positions distinct;
  for (Index i = 0; i < weights.rows(); ++i) {
    if (i == 0 || weights.row(i) != weights.row(i - 1)) distinct.push_back(i);
    weights_of_row.push_back(count_of(distinct) - 1);
  }
  distinct_weights = rows_at(weights, distinct);
}

/// A point, as the units' regressions take it.
struct UnitSteps::Terms {
  Vec mix;    ///< Of the variables.
  Mat basis;  ///< The factors, then the known ones.
  Mat pairs;  ///< Of the basis.
  Mat period_effects;
};

/// Each unit's regression on the basis.
struct UnitSteps::Regressions {
  Mat distinct_sums;
  SmallSystems equations;
  Mat coefficients;
  Mat multipliers;  ///< The loadings, then the known ones.
  Mat residuals;    ///< Times the weights.
  double ssr = 0;
};

UnitSteps::UnitSteps(const Estimate& original, Index refits)
    : original_{original.slopes(), original.parts.factors, original.parts.effects.periods},
      known_factors_(original.model.known(Side::units)),
      cells_(original.model.cells) {
  const Model& model = original.model;
  const Index slopes = model.regressors();
  const Index unknowns = slopes + original_.factors.size() + original_.period_effects.size();
  // An intercept that no effect absorbs moves with the means of the units that are left.
  if (model.intercept && !model.additive()) return;
  if (unknowns == 0 || !original.converged() || !steps_are_quicker(model, unknowns, 1, refits))
    return;
  load(original);
  const UnitRows few = condensed(units_);
  const std::vector<Pattern> patterns = patterns_of(transposed(few.weights));
  if (!steps_are_quicker(model, unknowns, count_of(patterns), refits)) return;

  point_.setZero(unknowns);
  point_.segment(slopes, original_.factors.size()) = as_columns(original_.factors, 1);
  gradient_.setZero(unknowns);
  Terms terms;
  set_terms(point_, terms);
  Regressions scratch;
  for (Index first = 0; first < few.values.rows(); first += kUnitsInBlock) {
    const Index count = std::min(kUnitsInBlock, few.values.rows() - first);
    blocks_.emplace_back(
        UnitRows{few.values.middleRows(first, count), few.weights.middleRows(first, count)});
    ssr_ += add_gradient(blocks_.back(), terms, 1, gradient_, scratch);
  }
  Mat hessian = Mat::Zero(unknowns, unknowns);
  for (const Pattern& pattern : patterns) {
    checkpoint();
    add_hessian(Block(few.at(pattern.units)), terms, hessian);
  }
  factorise(mirrored(std::move(hessian)), orthonormalize(terms.basis), refits);
}

// Whatever the effects absorb is taken out first, so that cross products keep their digits.
void UnitSteps::load(const Estimate& original) {
  const Model& model = original.model;
  const Index periods = model.periods;
  std::vector<Mat> values =
      values_at(original.kept->panel, {all_positions(periods), all_positions(model.units)});
  const Mat known_loadings = model.known(Side::periods);
  Mat& rest = values.front();
  for (Index p = 0; p < model.regressors(); ++p)
    add_scaled(rest, values[p + 1], -original_.slopes[p]);
  rest.array() -= original.intercept();
  add_outer(rest, known_loadings, original_.period_effects, -1);
  add_outer(rest, original.parts.effects.units, known_factors_, -1);

  const Mat present = (!rest.array().isNaN()).cast<double>();
  units_.weights =
      weighted(original.kept->panel) ? where_positive(present, values.back()) : present;
  units_.values.resize(model.units, model.variables() * periods + known_loadings.cols());
  units_.values.rightCols(known_loadings.cols()) = known_loadings;
  removed_means_.setZero(periods, model.regressors());
  for (Index a = 0; a < model.variables(); ++a) {
    Mat variable = where_positive(present, values[a]);
    if (a > 0 && model.has_effects(Side::units)) remove_means(variable, present, Side::units);
    if (a > 0 && model.has_effects(Side::periods))
      removed_means_.col(a - 1) = remove_means(variable, present, Side::periods);
    units_.values.middleCols(a * periods, periods) = variable;
  }
  spare_units_ = cross(present, Vec::Ones(model.units));
  spare_units_.array() -= real(cells_needed(model, Side::periods, original.dimension()));
}

void UnitSteps::set_terms(const Vec& point, Terms& terms) const {
  const Index slopes = original_.slopes.size();
  const Index d = original_.factors.cols();
  const Eigen::Map<const Mat> by_period(point.data() + slopes, known_factors_.rows(),
                                        d + original_.period_effects.cols());
  terms.mix.resize(slopes + 1);
  terms.mix[0] = 1;
  terms.mix.tail(slopes) = -point.head(slopes);
  set_side_by_side(terms.basis, by_period.leftCols(d), known_factors_);
  set_pair_products(terms.pairs, terms.basis);
  terms.period_effects = by_period.rightCols(by_period.cols() - d);
}

void UnitSteps::regress(const Block& units, const Terms& terms, Regressions& out) const {
  const Index rows = units.weights.rows();
  const Index periods = units.weights.cols();
  const Mat& basis = terms.basis;
  const auto known_loadings = units.values.rightCols(terms.period_effects.cols());
  const kernels::RowOutcome outcome{{units.values.data(), rows * periods},
                                    terms.mix.data(),
                                    terms.mix.size(),
                                    0,
                                    source_of(known_loadings),
                                    source_of(terms.period_effects),
                                    known_loadings.cols(),
                                    nullptr};
  out.residuals.resize(rows, periods);
  out.coefficients.resize(rows, basis.cols());
  const kernels::WeightedRows block{out.residuals.data(), units.weights.data(), rows, periods};
  kernel().project_rows(outcome, block, source_of(basis), target_of(out.coefficients));

  out.distinct_sums.resize(units.distinct_weights.rows(), terms.pairs.cols());
  set_product(out.distinct_sums, units.distinct_weights, terms.pairs);
  Mat packed = out.equations.release();
  packed.resize(rows, terms.pairs.cols());
  for (Index pair = 0; pair < packed.cols(); ++pair) {
    for (Index i = 0; i < rows; ++i)
      packed(i, pair) = out.distinct_sums(units.weights_of_row[i], pair);
  }
  out.equations = SmallSystems(std::move(packed), basis.cols(), SmallSystems::Scale::own);
  out.equations.solve(out.coefficients);
  out.ssr =
      kernel().residualise(block, source_of(out.coefficients), source_of(basis), basis.cols());
  set_side_by_side(out.multipliers, out.coefficients.leftCols(original_.factors.cols()),
                   known_loadings);
}

double UnitSteps::add_gradient(const Block& units, const Terms& terms, double sign, Vec& gradient,
                               Regressions& scratch) const {
  regress(units, terms, scratch);
  const Index slopes = original_.slopes.size();
  const Index cells = scratch.residuals.size();
  for (Index p = 0; p < slopes; ++p) {
    gradient[p] +=
        sign * kernel().dot(units.values.data() + (p + 1) * cells, scratch.residuals.data(), cells);
  }
  add_cross(Eigen::Map<Mat>(gradient.data() + slopes, scratch.residuals.cols(),
                            scratch.multipliers.cols()),
            scratch.residuals, scratch.multipliers, sign);
  return scratch.ssr;
}

// Sets the lower triangle. A unit has the basis G on its cells, A = (G'G)^-1, M = I - G A G', the
// residuals e and the multipliers u. The block of the periods' terms a and b is
//   u_a u_b M + u_a (GA)_b e' + u_b e (GA)_a' - A_ab e e',
// where GA and A count as zero for a term that is no factor. That of term a and the slope of x is
// u_a M x + e (GA)_a' x, and that of two slopes x' M x. Gauss-Newton omits all that holds e.
void UnitSteps::add_hessian(const Block& of_one_pattern, const Terms& terms, Mat& hessian) const {
  const Index slopes = original_.slopes.size();
  const Index periods = original_.factors.rows();
  const Index d = original_.factors.cols();
  Regressions fit;
  regress(of_one_pattern, terms, fit);
  const Vec weights = of_one_pattern.weights.rowwise().maxCoeff();
  const auto scaled = [](const Vec& by_row, In values) -> Mat {
    return by_row.asDiagonal() * values;
  };
  const Vec present = positive_marks(transposed(of_one_pattern.weights.topRows(1)));
  const Mat basis = scaled(present, terms.basis);
  const Mat inverse = floored_inverse(gram(basis), kEpsilon);
  const Mat dual = product(basis, inverse);
  Mat annihilator = present.asDiagonal();
  add_outer(annihilator, dual, basis, -1);

  const Mat weighted_multipliers = scaled(weights, fit.multipliers);
  const Mat uu = cross(weighted_multipliers, fit.multipliers);
  const Mat eu = cross(fit.residuals, fit.multipliers);
  const Mat ee = d > 0 ? gram(scaled(weights.cwiseSqrt().cwiseInverse(), fit.residuals)) : Mat();
  for (Index a = 0; a < uu.cols(); ++a) {
    for (Index b = 0; b <= a; ++b) {
      auto block = hessian.block(slopes + a * periods, slopes + b * periods, periods, periods);
      add_scaled(block, annihilator, uu(a, b));
      if (b < d) add_outer(block, dual.col(b), eu.col(a));
      if (a < d) add_outer(block, eu.col(b), dual.col(a));
      if (a < d) add_scaled(block, ee, -inverse(a, b));
    }
  }
  for (Index p = 0; p < slopes; ++p) {
    const auto x = of_one_pattern.values.middleCols((p + 1) * periods, periods);
    const Mat coefficients = product(x, dual);
    Mat rest = x;
    add_outer(rest, coefficients, basis, -1);
    Eigen::Map<Mat> by_term(hessian.col(p).data() + slopes, periods, uu.cols());
    add_cross(by_term, rest, weighted_multipliers);
    add_cross(by_term.leftCols(d), fit.residuals, coefficients.leftCols(d));
    rest = scaled(weights, rest);
    for (Index q = p; q < slopes; ++q)
      hessian(q, p) += inner(rest, of_one_pattern.values.middleCols((q + 1) * periods, periods));
  }
}

// A change in the periods' terms within the span of the basis changes no fit, so it is penalised.
void UnitSteps::factorise(Mat hessian, const Mat& basis, Index refits) {
  const Index periods = basis.rows();
  for (Index first = original_.slopes.size(); first < hessian.rows(); first += periods) {
    auto block = hessian.block(first, first, periods, periods);
    add_outer(block, basis, basis, block.trace() / real(periods));
  }
  scales_ = hessian.diagonal().cwiseSqrt().cwiseInverse();
  cholesky_ = std::make_unique<Cholesky>(scales_.asDiagonal() * hessian * scales_.asDiagonal(),
                                         kLeastHessianPivot);
  if (cholesky_->dependent()) {
    cholesky_.reset();
  } else if (refits >= kRefitsForInverse) {
    inverse_hessian_ = gram(cholesky_->half_solve(Mat(scales_.asDiagonal())));
  }
}

void UnitSteps::apply(Vec& vector) const {
  if (inverse_hessian_.size() > 0) {
    vector = cross(inverse_hessian_, vector);
  } else {
    vector = scales_.cwiseProduct(cholesky_->solve(scales_.cwiseProduct(vector)));
  }
}

std::optional<SharedTerms> UnitSteps::without(const Positions& left_out, double tolerance) const {
  if (!cholesky_) return std::nullopt;
  const Block out(units_.at(left_out));
  const Vec lost = cross(positive_marks(out.weights), Vec::Ones(count_of(left_out)));
  if ((lost.array() > spare_units_.array()).any()) return std::nullopt;
  std::optional<Vec> point = descend(out, tolerance);
  if (!point) return std::nullopt;

  SharedTerms moved = original_;
  const Index slopes = moved.slopes.size();
  moved.slopes += point->head(slopes);
  const Eigen::Map<const Mat> terms(point->data() + slopes, moved.factors.rows(),
                                    moved.factors.cols() + moved.period_effects.cols());
  moved.factors = terms.leftCols(moved.factors.cols());
  add_scaled(moved.period_effects, terms.rightCols(moved.period_effects.cols()));
  if (moved.period_effects.cols() > 0)
    add_product(moved.period_effects.col(0), removed_means_, point->head(slopes), -1);
  return moved;
}

/// L-BFGS, which halves a step until it lowers SSR.
std::optional<Vec> UnitSteps::descend(const Block& left_out, double tolerance) const {
  Regressions of_few;
  std::vector<Regressions> of_blocks(std::min<std::size_t>(2, blocks_.size()));
  Vec point = point_;
  Vec gradient = gradient_;
  Terms terms;
  set_terms(point, terms);
  double ssr = ssr_ - add_gradient(left_out, terms, -1, gradient, of_few);
  // The gain that one parameter would give, so that units without influence need no more digits.
  const double least_gain =
      ssr_ / real(cells_) * real(left_out.values.rows()) / real(units_.values.rows());
  Secants secants;
  Vec step;
  Vec next;
  Vec moved;
  double gains = least_gain;
  double last_gain = 0;
  double last_shrinkage = 0;
  for (Index passes = 0; passes < kMostUnitPasses;) {
    checkpoint();
    secants.plan(*this, gradient, step);
    const double gain = inner(step, gradient);
    gains += gain;
    // Later steps shrink by about the same ratio as the last two did, at the worst.
    const double shrinkage = passes > 0 ? std::sqrt(gain / last_gain) : 0;
    const double ratio = passes > 0 ? std::max(shrinkage, last_shrinkage) : 1;
    last_shrinkage = shrinkage;
    const double remaining = ratio < 0.5 ? gain * std::pow(ratio / (1 - ratio), 2) : gain;
    if (remaining <= tolerance * tolerance * gains) return point + step;
    last_gain = gain;
    for (double length = 1; passes++ < kMostUnitPasses; length /= 2) {
      if (length < kShortestStep) return std::nullopt;
      moved = point + length * step;
      next.setZero(point.size());
      set_terms(moved, terms);
      double found = -add_gradient(left_out, terms, -1, next, of_few);
      for (const Block& block : blocks_) {
        found += add_gradient(block, terms, 1, next,
                              &block == &blocks_.back() ? of_blocks.back() : of_blocks.front());
      }
      if (!(found < ssr)) continue;
      gradient -= next;
      if (inner(gradient, step) > 0) secants.add(step, length, gradient);
      gradient.swap(next);
      point.swap(moved);
      ssr = found;
      break;
    }
  }
  return std::nullopt;
}

}  // namespace phtt::core
