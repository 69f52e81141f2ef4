#include "treatment/least_squares/dimension_scores.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "resampling/replicates.hpp"
#include "treatment/method.hpp"

namespace phtt::core {
namespace {

constexpr Index kFolds = 5;
/// More factors are taken only if they lower the score by this share.
constexpr double kLeastGain = 1e-3;
/// The folds' refits change a score by a few percent, and this is their error as a share of that.
constexpr double kFoldTolerance = 5e-4;

/// A cell whose leverage is closer to 1 is fitted by itself alone.
constexpr double kLeastOthersShare = 1e-8;

/// More factors than short units allow are clearly better if they cut the others' score to the
/// first share, and gain as much in a normal log likelihood as the second says.
constexpr double kClearRatio = 0.8;
constexpr double kClearLikelihood = 6;
/// At this share, one short unit or up to this share of all treated units is dropped.
constexpr double kDecisiveRatio = 0.5;
constexpr double kMostShortUnits = 0.2;

/// The untreated cells that a unit needs for a score, beside one for each factor.
Index cells_beside_factors(const Study& study) {
  return std::max<Index>(1, study.known.units.cols()) + 1;
}

/// The study with a few stand-ins for its controls, if that halves the units or better.
std::optional<Study> with_stand_ins(const Study& study) {
  const Index periods = study.periods();
  const Index width = (count_of(study.x) + 1) * periods;
  const Index units = count_of(study.controls) + count_of(study.treated);
  if (2 * (width + count_of(study.treated)) > units || study.given->model.has_further())
    return std::nullopt;
  UnitColumns all = study.columns(study.controls);
  all.x.insert(all.x.begin(), all.y);
  UnitRows rows{Mat(all.y.cols(), width), transposed(all.untreated)};
  for (Index a = 0; a < count_of(all.x); ++a) {
    Mat values = where_positive(rows.weights, transposed(all.x[a]));
    if (study.known.units.cols() > 0) remove_means(values, rows.weights, Side::units);
    rows.values.middleCols(a * periods, periods) = values;
  }
  rows = condensed(rows);
  if (2 * (rows.values.rows() + count_of(study.treated)) > units) return std::nullopt;

  Study few = study;
  few.controls.resize(rows.values.rows());
  few.fit_weights.setOnes(study.y.cols());
  for (Index k = 0; k < rows.values.rows(); ++k) {
    const Index i = few.controls[k];
    few.fit_weights[i] = rows.weights.row(k).maxCoeff();
    few.untreated.col(i) = positive_marks(rows.weights.row(k).transpose());
    few.untreated_counts[i] = few.untreated.col(i).sum();
    for (Index a = 0; a < count_of(all.x); ++a)
      (a == 0 ? few.y : few.x[a - 1]).col(i) = rows.values.row(k).segment(a * periods, periods);
  }
  return few;
}

/// For each treated unit: the sum of its squared leave-one-period-out errors, and their number.
/// The factors never saw the unit.
Mat held_out_errors(const Study& study, const OutcomeModel& model, FactorsFrom source) {
  const Index treated = count_of(study.treated);
  const bool saw_treated = source == FactorsFrom::untreated;
  const Index folds = saw_treated ? std::min(kFolds, treated) : 1;
  const auto without = saw_treated ? model.leaving_out(folds, kFoldTolerance) : nullptr;
  Mat sums = Mat::Zero(treated, 2);
  for (Index fold = 0; fold < folds; ++fold) {
    Positions out;
    for (Index k = fold; k < treated; k += folds) out.push_back(study.treated[k]);
    const CommonModel blind = saw_treated ? without(out) : model.common();
    const UnitColumns units = study.columns(out);
    const Mat errors = blind.effects(units);
    const Mat leverage = blind.regressions(units).leverages_at(blind.basis);
    for (Index k = 0; k < errors.cols(); ++k) {
      for (Index t = 0;
           t < errors.rows() && study.untreated_cells(out[k]) >= cells_beside_factors(study); ++t) {
        if (units.untreated(t, k) == 0 || std::isnan(errors(t, k))) continue;
        // Nothing else predicts the one cell that a unit has in a season.
        if (study.known.units.cols() > 1 && leverage(k, t) > 1 - kLeastOthersShare) continue;
        sums(fold + k * folds, 0) += std::pow(errors(t, k) / (1 - leverage(k, t)), 2);
        sums(fold + k * folds, 1) += 1;
      }
    }
  }
  return sums;
}

double att_of(const Study& study, const OutcomeModel& model) {
  const UnitColumns& treated = study.of_treated;
  const Mat effects = model.where_linked(model.common().effects(treated), study.treated);
  const Mat shares = study.target_shares(effects);
  return inner(shares, where_positive(shares, effects));
}

Index best_of(const std::vector<double>& scores) {
  Index best = 0;
  for (Index d = 1; d < count_of(scores); ++d) {
    if (scores[d] < (1 - kLeastGain) * scores[best]) best = d;
  }
  return best;
}

/// `errors` has those of 0, 1, 2, ... factors, of which every treated unit can bear up to `cap`.
void compare_dimensions(const Study& study, const std::vector<Mat>& errors, Index cap,
                        DimensionScores& result) {
  const Index beside = cells_beside_factors(study);
  const Index for_all = count_of(errors) - 1 + beside;
  Positions long_units;
  for (Index k = 0; k < count_of(study.treated); ++k) {
    if (study.untreated_cells(study.treated[k]) >= for_all) long_units.push_back(k);
  }
  const auto score = [](const Mat& sums) { return sums.col(0).sum() / sums.col(1).sum(); };
  std::vector<double> of_long;
  for (Index d = 0; d < count_of(errors); ++d) {
    if (d <= cap) result.scores.push_back(score(errors[d]));
    of_long.push_back(score(rows_at(errors[d], long_units)));
  }
  result.chosen = best_of(result.scores);
  const Index best = best_of(of_long);
  const double ratio = of_long[best] / of_long[result.chosen];
  const double cells = rows_at(errors[best], long_units).col(1).sum();
  if (best <= result.chosen || !(ratio < kClearRatio) ||
      -std::log(ratio) * cells / 2 < kClearLikelihood)
    return;
  result.wanted_by_most = best;
  // Up to the cap, short units stand in its way only by the noise in their scores.
  result.cells_for_wanted = best > cap ? best + beside : for_all;
  const Index short_units = count_of(study.treated_with_under(result.cells_for_wanted));
  result.outweighs_short_units =
      ratio < kDecisiveRatio &&
      real(short_units) <= std::max(1.0, kMostShortUnits * real(count_of(study.treated)));
}

}  // namespace

DimensionScores score_dimensions(const Study& study, const Fitter& fitter, FactorsFrom source,
                                 Index d_max) {
  Positions lengths;
  for (const Index unit : study.treated) lengths.push_back(study.untreated_cells(unit));
  std::sort(lengths.begin(), lengths.end());
  const Index cap = std::clamp<Index>(lengths.front() - cells_beside_factors(study), 0, d_max);
  const Index count =
      std::clamp<Index>(lengths[lengths.size() / 2] - cells_beside_factors(study), 0, d_max) + 1;

  // The controls alone are often a full panel, which is quicker still.
  const std::optional<Study> few =
      source == FactorsFrom::untreated && fitter.is_least_squares() && count > 1
          ? with_stand_ins(study)
          : std::nullopt;
  if (few) check_slopes(study, fitter, study.units_of(source));
  const Study& scored = few ? *few : study;
  const Positions units = scored.units_of(source);
  const SamplePtr sample = count > 1 ? scored.untreated_sample(units) : nullptr;
  std::vector<std::unique_ptr<OutcomeModel>> models(count);
  std::vector<Mat> errors(count, Mat::Zero(count_of(study.treated), 2));
  constexpr double kWorkOfASearch = 1e7;
  const Replicates fits("numbers of factors", count, kWorkOfASearch, [&](Index task) {
    const Index d = count - 1 - task;  // The slowest fits start first.
    models[d] = std::make_unique<OutcomeModel>(scored, fitter, units, d, sample);
    errors[d] = held_out_errors(scored, *models[d], source);
    return true;
  });
  if (!models.front()) fits.rethrow(count - 1);
  // The model without factors is taken even if its folds cannot be fitted.
  const Positions failed = fits.with(Replicates::Outcome::failed);
  if (!failed.empty()) errors.resize(std::max<Index>(1, count - 1 - failed.back()));

  DimensionScores result;
  compare_dimensions(study, errors, cap, result);
  for (Index d = 0; d < count_of(result.scores); ++d)
    result.atts.push_back(att_of(study, *models[d]));
  result.model =
      few ? std::make_unique<OutcomeModel>(study, fitter, study.units_of(source), result.chosen)
          : std::move(models[result.chosen]);
  result.atts[result.chosen] = att_of(study, *result.model);
  return result;
}

}  // namespace phtt::core
