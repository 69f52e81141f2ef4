// Odd shapes, strides and options at every entry point. Meant above all for the sanitizers.

#include <algorithm>
#include <initializer_list>

#include "check.hpp"
#include "data.hpp"

using namespace phtt;
using check::Data;
using check::Layout;

namespace {

class Case {
 public:
  Case(std::uint64_t seed, Layout layout)
      : random_(seed),
        data_{pick<Index>({1, 2, 3, 4, 5, 7, 9, 13, 17, 31, 65}),
              pick<Index>({1, 2, 3, 5, 6, 11, 13, 23, 37, 70, 211}), pick({0, 1, 1, 2, 3}), layout,
              seed} {
    if (chance(0.3)) data_.remove_cells(pick({0.02, 0.2, 0.6}));
    if (chance(0.15)) data_.add_weights();
    data_.panel.intercept = chance(0.5);
  }

  /// Every number that the calls gave.
  std::vector<double> run() {
    attempt([&] { use(eup(data_.panel, eup_options())); });
    attempt([&] {
      auto options = fit_options<KssOptions>();
      options.dim_criterion = static_cast<Criterion>(random_.below(17));
      options.cv = data_.panel.y.cols < 20 && chance(0.2);
      use(kss(data_.panel, options));
    });
    attempt([&] {
      const Moments once = Moments::from_panel(data_.panel);
      const Moments twice = Moments() + once + once;
      const Fit fit =
          chance(0.5) ? eup(twice, eup_options()) : kss(twice, fit_options<KssOptions>());
      keep(fit.std_errors);
      keep(apply_fit(data_.panel, fit).residuals.values);
      keep(opt_dim(twice, fit, dim_options()).eigenvalues);
    });
    attempt([&] {
      Panel matrix;
      matrix.y = data_.panel.y;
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

  template <class Action>
  void attempt(const Action& action) {
    numbers_.push_back(static_cast<double>(check::message_of<InvalidInput>(action).size()));
  }

  template <class Options>
  Options fit_options() {
    Options options;
    options.additive_effects = static_cast<AdditiveEffects>(random_.below(4));
    options.restrict_mode = static_cast<RestrictMode>(random_.below(2));
    if (chance(0.6)) options.factor_dim = pick<Index>({-1, 0, 0, 1, 1, 1, 2, 2, 2, 5, PTRDIFF_MAX});
    if (chance(0.2)) options.d_max = pick<Index>({-1, 0, 1, 3, 3, 99});
    return options;
  }

  EupOptions eup_options() {
    auto options = fit_options<EupOptions>();
    options.dim_criterion = static_cast<Criterion>(random_.below(11));
    options.double_iteration = chance(0.7);
    options.starts = pick({3, 3, 6});
    options.max_iteration = pick({1, 15, 15});
    if (chance(0.3)) options.joint_intercept = chance(0.7);
    if (chance(0.1)) options.start_beta.emplace(data_.panel.x.size(), pick({0.0, 1e300}));
    options.form = static_cast<detail::Form>(random_.below(4));
    return options;
  }

  DimOptions dim_options() {
    DimOptions options;
    options.standardize = static_cast<Standardize>(random_.below(3));
    if (chance(0.3)) options.d_max = random_.below(6);
    if (chance(0.2)) options.t_seq = {random_.below(9)};
    if (chance(0.2)) options.criteria = {Criterion::kss_exact};
    return options;
  }

  void use(const Fit& fit) {
    const Panel& panel = data_.panel;
    keep(fit.params);
    keep(fit.std_errors);
    keep(varimax(fit).variance_shares);
    attempt([&] { keep(efficiency(fit, Frontier::cost).values); });
    const Matrix errors = residuals(panel, fit);
    CHECK(std::count_if(errors.values.begin(), errors.values.end(),
                        [](double e) { return std::isfinite(e); }) == fit.nobs);
    attempt([&] {
      InferenceOptions options;
      options.error_type = static_cast<ErrorType>(1 + random_.below(10));
      options.dynamic_lags = pick({0, 0, 0, 2});
      for (Index i = 0; options.error_type == ErrorType::cluster && i < panel.y.cols; ++i)
        options.clusters.push_back(-(i % 3));
      keep(inference(panel, inference(panel, fit, options), options).cov.values);
    });
    attempt([&] { keep(percentile_intervals(bootstrap(panel, fit, {{}, 3, 0})).values); });
    attempt([&] { keep({factor_test(panel, fit, {{}, 0.25, 3, 0}).critical_value}); });
    attempt([&] { keep(opt_dim(panel, fit, dim_options()).eigenvalues); });
    attempt([&] { keep({static_cast<double>(suggested_dimension(panel, fit))}); });
    attempt([&] { keep({cv_score(panel, fit)}); });
    attempt([&] {
      EupOptions within;
      within.additive_effects = AdditiveEffects::time;
      within.factor_dim = 0;
      keep({hausman_test(fit, eup(panel, within)).statistic});
    });
  }

  core::Random random_;
  Data data_;
  std::vector<double> numbers_;
};

}  // namespace

TEST(results_are_finite_and_the_same_in_every_layout) {
  std::size_t numbers = 0;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    const std::vector<double> expected = Case(seed, Layout::column_major).run();
    const std::string where = "seed " + std::to_string(seed);
    check::require(
        std::all_of(expected.begin(), expected.end(), [](double x) { return std::isfinite(x); }),
        where + " is finite", __FILE__, __LINE__);
    check::require(Case(seed, static_cast<Layout>(1 + seed % 3)).run() == expected,
                   where + " repeats", __FILE__, __LINE__);
    numbers += expected.size();
  }
  CHECK(numbers > 8000);  // Errors alone would give 1600.
}
