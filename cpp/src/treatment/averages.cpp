#include "treatment/averages.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "linalg/decompositions.hpp"
#include "linalg/products.hpp"
#include "support/distributions.hpp"

namespace phtt::core {
namespace {

/// Averages under their keys, in several tables that share one call for their errors.
class Tables {
 public:
  explicit Tables(const CellEffects& effects) : of_(effects) {}

  /// The places of a table's averages among all.
  struct Rows {
    Index first;
    Index end;
  };

  Rows add(const KeyOfCell& key, bool of_targets = true) {
    const Study& study = *of_.study;
    const Mat& members = of_targets ? study.targets : study.untreated;
    std::map<Index, Average> found;
    for (Index k = 0; k < of_.effects.cols(); ++k) {
      const Index i = study.treated[k];
      for (Index t = 0; t < study.periods(); ++t) {
        const double weight = study.weights.size() > 0 ? study.weights(t, i) : 1;
        if (members(t, i) == 0 || std::isnan(of_.effects(t, k)) || !(weight > 0)) continue;
        const std::optional<Index> place = key(t, i);
        if (!place) continue;
        Average& average = found[*place];
        average.cells.push_back(t + k * study.periods());
        average.shares.push_back(weight);
        average.weight += weight;
      }
    }
    const Index first = count_of(averages_);
    for (auto& [place, average] : found) {
      if (std::isinf(average.weight)) fail("the weights are too large to add up; rescale them");
      for (double& share : average.shares) share /= average.weight;
      average.of_targets = of_targets;
      keys_.push_back(place);
      averages_.push_back(std::move(average));
    }
    return {first, count_of(averages_)};
  }

  Rows add_events(bool of_targets = true) {
    const auto key = [&](Index t, Index i) {
      const double time = of_.study->event_times(t, i);
      return std::isnan(time) ? std::nullopt : std::optional(static_cast<Index>(time));
    };
    return add(key, of_targets);
  }

  /// The mean of all targets.
  Index add_overall() {
    const Rows rows = add([](Index, Index) { return 0; });
    if (rows.first < rows.end) return rows.first;
    fail(
        "no treated cell can be imputed: too few units are untreated in those periods, or none "
        "links them to the treated units' untreated periods");
  }

  /// Finds the errors, with the covariance of the first `joint` averages.
  void assess(Index joint = 0) {
    const Index count = count_of(averages_);
    errors_ = of_.uncertainty ? of_.uncertainty->of(averages_, joint)
                              : Variances{Vec::Constant(count, kNaN), Vec::Constant(count, kNaN),
                                          Mat::Constant(joint, joint, kNaN)};
  }

  AverageEffect effect(Index a, bool total = false) const {
    const double scale = total ? averages_[a].weight : 1;
    AverageEffect found{scale * estimate(a), scale * std::sqrt(errors_.variances[a]), kNaN,
                        count_of(averages_[a].cells), interval_df(errors_.df[a])};
    const double ratio = std::abs(found.estimate / found.std_error);
    if (!std::isnan(ratio))
      found.pvalue = found.df > 0 ? student_two_tails(ratio, found.df) : 2 * normal_tail(ratio);
    return found;
  }

  AverageEffects table(Rows rows, AverageEffects table = {}) const {
    for (Index a = rows.first; a < rows.end; ++a) {
      append(table, a, estimate(a), errors_.variances[a], count_of(averages_[a].cells),
             errors_.df[a]);
    }
    return table;
  }

  /// The running sums of the joint averages. Their df is the harmonic mean, weighted by variance.
  AverageEffects running_sums() const {
    AverageEffects table;
    double sum = 0;
    double variance = 0;
    Index cells = 0;
    for (Index a = 0; a < errors_.covariance.rows(); ++a) {
      variance += 2 * errors_.covariance.col(a).head(a).sum() + errors_.covariance(a, a);
      const Vec own = errors_.variances.head(a + 1);
      append(table, a, sum += estimate(a), std::max(variance, 0.0),
             cells += count_of(averages_[a].cells),
             own.sum() / own.cwiseQuotient(errors_.df.head(a + 1)).sum());
    }
    return table;
  }

  /// Hotelling's test that the joint averages are all zero. Those without an error take no part.
  double joint_pvalue() const {
    Positions tested;
    for (Index a = 0; a < errors_.covariance.rows(); ++a) {
      if (errors_.variances[a] > 0) tested.push_back(a);
    }
    if (tested.empty()) return kNaN;
    const Index rows = count_of(tested);
    const Index df = whole_df(rows_at(errors_.df, tested).minCoeff());
    const Mat covariance = rows_at(columns_at(errors_.covariance, tested), tested);
    const Cholesky cholesky(covariance, 1e-12 * covariance.diagonal().minCoeff());
    if (df < rows || cholesky.dependent()) return kNaN;
    Vec estimates(rows);
    for (Index k = 0; k < rows; ++k) estimates[k] = estimate(tested[k]);
    const double wald = cholesky.half_solve(estimates).squaredNorm();
    return f_tail(wald * real(df - rows + 1) / real(df * rows), rows, df - rows + 1);
  }

 private:
  double estimate(Index a) const { return averages_[a].of(of_.effects); }

  static Index whole_df(double df) { return df > 1 ? std::lround(std::min(df, 1e6)) : 1; }
  Index interval_df(double df) const {
    constexpr double kRounding = 1e-6;
    return df + kRounding < errors_.df_for_normal ? whole_df(df) : 0;
  }

  void append(AverageEffects& table, Index a, double estimate, double variance, Index cells,
              double df) const {
    table.keys.push_back(keys_[a]);
    table.estimates.push_back(estimate);
    table.std_errors.push_back(std::sqrt(variance));
    table.cells.push_back(cells);
    table.df.push_back(interval_df(df));
  }

  const CellEffects& of_;
  Positions keys_;
  Averages averages_;
  Variances errors_;
};

}  // namespace

double Average::of(const Mat& effects) const {
  double sum = 0;
  for (std::size_t k = 0; k < cells.size(); ++k) sum += shares[k] * effects(cells[k]);
  return sum;
}

std::vector<std::pair<Index, double>> Average::shares_by(const Positions& keys,
                                                         Index periods) const {
  std::map<Index, double> sums;
  for (std::size_t k = 0; k < cells.size(); ++k) sums[keys[cells[k] / periods]] += shares[k];
  return {sums.begin(), sums.end()};
}

Variances spread_of(Mat replicates, double factor, Index joint) {
  const Vec ones = Vec::Ones(replicates.cols());
  add_outer(replicates, product(replicates, ones), ones, -1 / real(replicates.cols()));
  Mat covariance = factor * outer(replicates.topRows(joint), replicates.topRows(joint));
  multiply_entries(replicates, replicates, replicates);
  return {factor * product(replicates, ones), Vec::Constant(replicates.rows(), kNaN),
          std::move(covariance)};
}

AverageEffects averages_by(const CellEffects& effects, const KeyOfCell& key) {
  Tables tables(effects);
  const Tables::Rows rows = tables.add(key);
  tables.assess();
  return tables.table(rows);
}

AverageEffect average_of(const CellEffects& effects, const KeyOfCell& key, bool total) {
  Tables tables(effects);
  const Tables::Rows rows = tables.add(
      [&](Index t, Index i) { return key(t, i) ? std::optional<Index>(0) : std::nullopt; });
  if (rows.first == rows.end) return {kNaN, kNaN, kNaN, 0, 0};
  tables.assess();
  return tables.effect(0, total);
}

void set_averages(const CellEffects& effects, Counterfactual& result) {
  Tables tables(effects);
  const Tables::Rows events = tables.add_events();
  const Index overall = tables.add_overall();
  const Tables::Rows residuals = tables.add_events(false);
  const Tables::Rows units = tables.add([](Index, Index i) { return i; });
  const Tables::Rows periods = tables.add([](Index t, Index) { return t; });
  tables.assess(events.end);
  result.att = tables.effect(overall);
  result.by_event = tables.table(events, tables.table(residuals));
  result.by_unit = tables.table(units);
  result.by_period = tables.table(periods);
  result.cumulative = tables.running_sums();
}

void set_averages(const CellEffects& effects, Placebo& result) {
  Tables tables(effects);
  const Tables::Rows events = tables.add_events();
  const Index overall = tables.add_overall();
  tables.assess(events.end);
  result.effect = tables.effect(overall);
  result.by_event = tables.table(events);
  result.joint_pvalue = tables.joint_pvalue();
}

}  // namespace phtt::core
