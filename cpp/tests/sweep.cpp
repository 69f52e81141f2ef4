// Odd shapes, strides and options at every entry point. Meant above all for the sanitizers.

#include <algorithm>
#include <initializer_list>
#include <map>

#include "check.hpp"
#include "data.hpp"

using namespace phtt;
using check::Data;
using check::Layout;

namespace {

/// Of the calls that an entry point is meant for, how many were made, and how many gave a result.
struct Count {
  int calls = 0;
  int results = 0;
};
using Tally = std::map<std::string, Count>;

/// A panel and its options. One case in four is hostile, with tiny shapes and invalid options.
class Case {
 public:
  Case(std::uint64_t seed, Layout layout, Tally& tally)
      : random_(seed),
        hostile_(seed % 4 == 0),
        data_{hostile_ ? pick<Index>({1, 2, 3, 4, 5, 7, 17}) : pick<Index>({9, 13, 17, 31, 65}),
              hostile_ ? pick<Index>({1, 2, 3, 5, 6, 23}) : pick<Index>({11, 13, 23, 37, 70, 211}),
              pick({0, 1, 1, 2, 3}), layout, seed},
        tally_(tally) {
    const bool gaps = chance(0.3);
    const bool weights = chance(0.15);
    if (gaps) data_.remove_cells(pick({0.02, 0.2, 0.6}));
    if (weights) data_.add_weights();
    full_ = !gaps && !weights;
    data_.panel.intercept = chance(0.5);
  }

  /// Every number that the calls gave.
  std::vector<double> run() {
    const Panel& panel = data_.panel;
    Fit fit;
    if (attempt("eup", true, [&] { fit = eup(panel, eup_options()); })) use(fit);
    if (attempt("kss", true, [&] { fit = kss(panel, kss_options()); })) use(fit);

    Moments once;
    if (attempt("from_panel", full_, [&] { once = Moments::from_panel(panel); })) {
      const Moments twice = Moments() + once + once;
      if (attempt("eup of moments", true, [&] { fit = eup(twice, eup_options()); }))
        use(twice, fit);
      if (attempt("kss of moments", true, [&] { fit = kss(twice, fit_options<KssOptions>()); }))
        use(twice, fit);
    }
    attempt("opt_dim of a matrix", full_, [&] {
      Panel matrix;
      matrix.y = panel.y;
      keep(opt_dim(matrix, dim_options()).eigenvalues);
    });
    return numbers_;
  }

 private:
  template <class T>
  T pick(std::initializer_list<T> choices) {
    return choices.begin()[random_.below(static_cast<Index>(choices.size()))];
  }
  bool chance(double share) { return random_.uniform() < share; }
  void keep(const std::vector<double>& values) {
    numbers_.insert(numbers_.end(), values.begin(), values.end());
  }

  /// With gaps, spare factors set off a long search, so only small panels get them.
  bool searches_long() const { return !full_ && data_.panel.y.rows * data_.panel.y.cols > 150; }

  /// Whether `action` got through. It is tried even on input that the entry point is not `meant`
  /// for, such as gaps in moments, but then it is not counted.
  template <class Action>
  bool attempt(const char* entry_point, bool meant, const Action& action) {
    Count& count = tally_[entry_point];
    if (meant) ++count.calls;
    try {
      action();
    } catch (const InvalidInput& error) {
      keep({static_cast<double>(std::string(error.what()).size())});
      return false;
    }
    if (meant) ++count.results;
    return true;
  }

  template <class Options>
  Options fit_options() {
    Options options;
    options.additive_effects = static_cast<AdditiveEffects>(random_.below(4));
    options.restrict_mode = static_cast<RestrictMode>(random_.below(2));
    if (chance(0.6))
      options.factor_dim =
          hostile_ ? pick<Index>({-1, 0, 1, 2, 5, PTRDIFF_MAX}) : pick<Index>({0, 1, 2, 2, 5});
    if (chance(0.2)) options.d_max = hostile_ ? pick<Index>({-1, 0, 99}) : pick<Index>({1, 2, 3});
    if (searches_long()) {
      if (options.factor_dim == 5) options.factor_dim = 2;
      options.d_max = options.d_max.value_or(2);
    }
    return options;
  }

  EupOptions eup_options() {
    auto options = fit_options<EupOptions>();
    options.dim_criterion = static_cast<Criterion>(random_.below(hostile_ ? 17 : 10));
    options.double_iteration = chance(0.7);
    options.starts = pick({3, 3, 6});
    options.max_iteration = pick({1, 15, 15});
    if (chance(0.3)) options.joint_intercept = chance(0.7);
    if (chance(0.1)) options.start_beta.emplace(data_.panel.x.size(), pick({0.0, 1e300}));
    options.form = static_cast<detail::Form>(random_.below(4));
    return options;
  }

  KssOptions kss_options() {
    auto options = fit_options<KssOptions>();
    options.dim_criterion = static_cast<Criterion>(random_.below(17));
    options.cv = data_.panel.y.cols < 20 && chance(0.2);
    if (!chance(0.3)) return options;
    std::vector<double>& times = options.times.emplace(data_.panel.y.rows);
    double time = 0;
    for (double& each : times) each = time += pick({1.0, 1.0, 2.5, hostile_ ? -1e-9 : 1e-9});
    return options;
  }

  DimOptions dim_options() {
    DimOptions options;
    if (chance(0.3)) options.standardize = pick({Standardize::periods, Standardize::units});
    if (chance(0.3)) options.d_max = random_.below(6);
    if (searches_long()) options.d_max = std::min<Index>(options.d_max.value_or(1), 2);
    if (chance(0.2)) options.t_seq = {random_.below(9)};
    if (chance(0.2)) options.criteria = {Criterion::kss_exact};
    return options;
  }

  void use(const Moments& moments, const Fit& fit) {
    keep(fit.std_errors);
    keep(apply_fit(data_.panel, fit).residuals.values);
    const DimOptions options = dim_options();
    attempt("opt_dim of moments", options.standardize == Standardize::none,
            [&] { keep(opt_dim(moments, fit, options).eigenvalues); });
    attempt("suggested_dimension of moments", true,
            [&] { keep({static_cast<double>(suggested_dimension(moments, fit))}); });
  }

  void use(const Fit& fit) {
    const Panel& panel = data_.panel;
    const bool is_eup = fit.estimator == Estimator::eup;
    keep(fit.params);
    keep(fit.std_errors);
    keep(varimax(fit).variance_shares);
    const Matrix errors = residuals(panel, fit);
    CHECK(std::count_if(errors.values.begin(), errors.values.end(),
                        [](double e) { return std::isfinite(e); }) == fit.nobs);

    attempt("efficiency", !is_eup, [&] {
      std::vector<double> scores = efficiency(fit, Frontier::cost).values;
      const auto outside = [](double score) { return std::isnan(score); };
      scores.erase(std::remove_if(scores.begin(), scores.end(), outside), scores.end());
      CHECK(static_cast<Index>(scores.size()) >= fit.nobs);
      keep(scores);
    });
    attempt("cv_score", !is_eup && full_, [&] { keep({cv_score(panel, fit)}); });
    attempt("inference", is_eup, [&] {
      InferenceOptions options;
      options.error_type = static_cast<ErrorType>(1 + random_.below(10));
      options.dynamic_lags = pick({0, 0, 0, 2});
      for (Index i = 0; options.error_type == ErrorType::cluster && i < panel.y.cols; ++i)
        options.clusters.push_back(-(i % 3));
      keep(inference(panel, inference(panel, fit, options), options).cov.values);
    });
    attempt("inference of kss", !is_eup, [&] {
      InferenceOptions options;
      options.error_type = pick({ErrorType::robust, ErrorType::cluster});
      if (!is_eup) keep(inference(panel, fit, options).cov.values);
    });
    attempt("bootstrap", true,
            [&] { keep(percentile_intervals(bootstrap(panel, fit, {{}, 3, 0})).values); });
    attempt("factor_test", full_,
            [&] { keep({factor_test(panel, fit, {{}, 0.25, 3, 0}).critical_value}); });
    attempt("opt_dim of a fit", full_,
            [&] { keep(opt_dim(panel, fit, dim_options()).eigenvalues); });
    if (!searches_long() || chance(0.2)) {
      attempt("suggested_dimension", true,
              [&] { keep({static_cast<double>(suggested_dimension(panel, fit))}); });
    }
    const bool comparable = is_eup && fit.factor_dim > 0 && !panel.x.empty() &&
                            fit.additive_effects == AdditiveEffects::none;
    attempt("hausman_test", comparable, [&] {
      EupOptions within;
      within.additive_effects = AdditiveEffects::time;
      within.factor_dim = 0;
      keep({hausman_test(fit, eup(panel, within)).statistic});
    });
  }

  core::Random random_;
  bool hostile_;
  Data data_;
  bool full_ = true;  ///< No gaps and no weights.
  Tally& tally_;
  std::vector<double> numbers_;
};

}  // namespace

TEST_CASE("most calls give results, which are finite and the same in every layout") {
  Tally tally;
  Tally repeated;
  const std::uint64_t seeds = check::seeds(200);
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    CAPTURE(seed);
    const std::vector<double> expected = Case(seed, Layout::column_major, tally).run();
    CHECK(std::count_if(expected.begin(), expected.end(),
                        [](double x) { return !std::isfinite(x); }) == 0);
    CHECK(Case(seed, static_cast<Layout>(1 + seed % 3), repeated).run() == expected);
  }
  for (const auto& entry : tally) {
    const Count& count = entry.second;
    INFO(entry.first, " gave ", count.results, " results in ", count.calls, " calls");
    CHECK(2 * count.results > count.calls);
    CHECK(count.results >= static_cast<int>(seeds / 20));
  }
  CHECK(tally["eup"].results < tally["eup"].calls);  // Bad input is among the cases too.
}
