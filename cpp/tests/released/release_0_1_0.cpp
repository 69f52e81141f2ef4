// Uses every public function, enumerator and field of release 0.1.0, so that it stops compiling or
// fails if one goes, moves or changes its type. Never adapt it to the library. A new release gets a
// file of its own, with what it adds.

#include <cmath>
#include <cstdio>
#include <initializer_list>
#include <random>
#include <type_traits>

#include "phtt/eigen.hpp"
#include "phtt/phtt.hpp"

using namespace phtt;
using Numbers = std::vector<double>;
using Indices = std::vector<Index>;
using Warnings = std::vector<Warning>;
using std::optional;

namespace {

int failures = 0;

void expect(bool holds, const char* what, int line) {
  if (holds) return;
  std::printf("line %d: %s\n", line, what);
  ++failures;
}
#define EXPECT(...) expect((__VA_ARGS__), #__VA_ARGS__, __LINE__)

/// Whether `field` has the type and the value of `expected`.
template <class Field, class Expected>
bool is(const Field& field, const Expected& expected) {
  static_assert(std::is_same_v<Field, Expected>, "a released field has changed its type");
  return field == expected;
}

/// Whether the enumerators have the values first, first + 1, ...
template <class Enum>
constexpr bool numbered(std::initializer_list<Enum> enumerators, int first = 0) {
  for (const Enum each : enumerators) {
    if (static_cast<int>(each) != first++) return false;
  }
  return true;
}

static_assert(numbered({Estimator::eup, Estimator::kss}));
static_assert(numbered({AdditiveEffects::none, AdditiveEffects::individual, AdditiveEffects::time,
                        AdditiveEffects::twoways}));
static_assert(numbered({RestrictMode::factors, RestrictMode::loadings}));
static_assert(numbered({Criterion::pc1, Criterion::pc2, Criterion::pc3, Criterion::bic3,
                        Criterion::ic1, Criterion::ic2, Criterion::ic3, Criterion::ipc1,
                        Criterion::ipc2, Criterion::ipc3, Criterion::abc_ic1, Criterion::abc_ic2,
                        Criterion::kss_c, Criterion::ed, Criterion::er, Criterion::gr,
                        Criterion::kss_exact}));
static_assert(numbered({ErrorType::iid, ErrorType::unit_heteroskedastic, ErrorType::unit_correlated,
                        ErrorType::time_heteroskedastic, ErrorType::hac, ErrorType::robust,
                        ErrorType::robust_corrected, ErrorType::hac_corrected, ErrorType::cluster,
                        ErrorType::driscoll_kraay},
                       1));
static_assert(numbered({Status::converged, Status::iteration_limit, Status::stalled,
                        Status::diverged}));
static_assert(numbered({Warning::Kind::convergence, Warning::Kind::data,
                        Warning::Kind::inference}));
static_assert(numbered({Standardize::none, Standardize::periods, Standardize::units}));
static_assert(numbered({Frontier::production, Frontier::cost}));
static_assert(std::is_same_v<Index, std::ptrdiff_t>);
static_assert(std::is_base_of_v<std::invalid_argument, InvalidInput>);
static_assert(std::is_base_of_v<std::runtime_error, Cancelled>);

// The structs are initialised by position and read by name, which pins the order of their fields.

void matrices_and_panels() {
  const double values[] = {1, 2, 3, 4, 5, 6};
  const MatrixView view{values, 2, 3, 3, 1};
  EXPECT(is(view.data, &values[0]) && is(view.rows, Index{2}) && is(view.cols, Index{3}));
  EXPECT(is(view.row_stride, Index{3}) && is(view.col_stride, Index{1}));
  EXPECT(view(1, 0) == 4 && view.transposed()(0, 1) == 4);
  EXPECT(MatrixView::row_major(values, 2, 3)(1, 0) == 4);
  EXPECT(MatrixView::column_major(values, 2, 3)(1, 0) == 2);

  const Matrix matrix{1, 2, {7, 8}};
  EXPECT(is(matrix.rows, Index{1}) && is(matrix.cols, Index{2}) &&
         is(matrix.values, Numbers{7, 8}));
  EXPECT(matrix(0, 1) == 8 && matrix.view()(0, 1) == 8);
  const Eigen::MatrixXd copy = eigen::matrix(matrix);
  EXPECT(eigen::view(copy)(0, 1) == 8 && eigen::vector(matrix.values)[1] == 8);

  const auto period = [](Index) { return std::string("period"); };
  const auto unit = [](Index) { return std::string("unit"); };
  const Panel panel{view, {view}, false, view.transposed(), {"y", "x"}, period, unit};
  EXPECT(panel.y.rows == 2 && panel.x.at(0).rows == 2 && panel.weights.rows == 3);
  EXPECT(is(panel.intercept, false) && is(panel.names, std::vector<std::string>{"y", "x"}));
  EXPECT(panel.period_label(0) == "period" && panel.unit_label(0) == "unit");
}

void options_by_position() {
  const Progress progress{"draws", 1, 2};
  EXPECT(std::string(progress.stage) == "draws");
  EXPECT(is(progress.done, Index{1}) && is(progress.total, Index{2}));
  const Execution execution{2, [](const Progress&) { return true; }};
  EXPECT(is(execution.n_threads, Index{2}) && execution.progress(progress));

  const FitOptions shared{execution, AdditiveEffects::time, 1, 2, 0.5,
                          0.25,      RestrictMode::loadings};
  EXPECT(shared.n_threads == 2 && is(shared.additive_effects, AdditiveEffects::time));
  EXPECT(is(shared.factor_dim, optional<Index>(1)) && is(shared.d_max, optional<Index>(2)));
  EXPECT(is(shared.sig2_hat, optional(0.5)) && is(shared.convergence, 0.25));
  EXPECT(is(shared.restrict_mode, RestrictMode::loadings));

  const EupOptions bai{shared, Criterion::ic1, false, Numbers{1}, 4, 5, true, 6};
  EXPECT(bai.d_max == 2 && is(bai.dim_criterion, Criterion::ic1));
  EXPECT(is(bai.double_iteration, false) && is(bai.start_beta, optional(Numbers{1})));
  EXPECT(is(bai.starts, Index{4}) && is(bai.max_iteration, Index{5}));
  EXPECT(is(bai.joint_intercept, optional(true)) && is(bai.seed, std::uint64_t{6}));

  const KssOptions smooth{shared, Criterion::ed, 0.5, 0.25, true};
  EXPECT(smooth.d_max == 2 && is(smooth.dim_criterion, Criterion::ed) && is(smooth.level, 0.5));
  EXPECT(is(smooth.spar, optional(0.25)) && is(smooth.cv, true));

  const DimOptions dim{{}, {Criterion::er}, Standardize::units, 1, 2.0, 3.0, 4.0, {5}, {6}, {7}};
  EXPECT(is(dim.criteria, std::vector{Criterion::er}) && is(dim.standardize, Standardize::units));
  EXPECT(is(dim.d_max, optional<Index>(1)) && is(dim.sig2_hat, optional(2.0)));
  EXPECT(is(dim.spar, optional(3.0)) && is(dim.level, 4.0) && is(dim.c_grid, Numbers{5}));
  EXPECT(is(dim.t_seq, Indices{6}) && is(dim.n_seq, Indices{7}) && dim.n_threads == 0);

  const InferenceOptions errors{{}, ErrorType::hac, Numbers{0.5}, false, 2, {3}};
  EXPECT(is(errors.error_type, ErrorType::hac) &&
         is(errors.kernel_weights, optional(Numbers{0.5})));
  EXPECT(is(errors.small_sample, false) && is(errors.dynamic_lags, Index{2}));
  EXPECT(is(errors.clusters, Indices{3}) && errors.n_threads == 0);

  const TestOptions test{{}, 0.25, 3, 4};
  EXPECT(is(test.level, 0.25) && is(test.draws, Index{3}) && is(test.seed, std::uint64_t{4}));
  const BootstrapOptions resampling{{}, 3, 0};
  EXPECT(is(resampling.draws, Index{3}) && is(resampling.seed, std::uint64_t{0}));
  EXPECT(test.n_threads == 0 && resampling.n_threads == 0);
}

void default_options() {
  const EupOptions bai;
  EXPECT(bai.n_threads == 0 && !bai.progress && bai.additive_effects == AdditiveEffects::none);
  EXPECT(!bai.factor_dim && !bai.d_max && !bai.sig2_hat && bai.convergence == 1e-9);
  EXPECT(bai.restrict_mode == RestrictMode::factors && bai.dim_criterion == Criterion::pc1);
  EXPECT(bai.double_iteration && !bai.start_beta && bai.starts == 3 && bai.max_iteration == 500);
  EXPECT(!bai.joint_intercept && bai.seed == 0 && Panel().intercept);
  const KssOptions smooth;
  EXPECT(smooth.dim_criterion == Criterion::kss_c && smooth.level == 0.01);
  EXPECT(!smooth.spar && !smooth.cv);
  const DimOptions dim;
  EXPECT(dim.criteria.empty() && dim.standardize == Standardize::none && dim.level == 0.01);
  const InferenceOptions errors;
  EXPECT(errors.error_type == ErrorType::iid && errors.small_sample && errors.dynamic_lags == 0);
  EXPECT(TestOptions().level == 0.05 && TestOptions().draws == 999 && TestOptions().seed == 0);
  EXPECT(BootstrapOptions().draws == 999 && BootstrapOptions().seed == 0);
}

/// A matrix that is told from others by its number of rows.
Matrix rows(Index count) { return {count, 0, {}}; }

void results_by_position() {
  const Warning warning{Warning::Kind::inference, "text"};
  EXPECT(is(warning.kind, Warning::Kind::inference) && is(warning.message, std::string("text")));
  const BuildInfo info{"a", "b", "c", "d"};
  EXPECT(info.version + info.instruction_set + info.eigen + info.compiler == "abcd");

  // clang-format off
  const Fit fit{Estimator::kss, AdditiveEffects::time, RestrictMode::loadings, true, false,
                {1, 2}, {3}, rows(4), ErrorType::hac,
                5, true, Criterion::er, 6,
                rows(7), rows(8), {9}, {10}, {11}, {12}, {13},
                14, 15, 16, 17, 18, 19.0,
                Status::stalled, 20, 21, {warning}};
  // clang-format on
  EXPECT(is(fit.estimator, Estimator::kss) && is(fit.additive_effects, AdditiveEffects::time));
  EXPECT(is(fit.restrict_mode, RestrictMode::loadings) && is(fit.intercept, true));
  EXPECT(is(fit.joint_intercept, false) && is(fit.params, Numbers{1, 2}));
  EXPECT(is(fit.std_errors, Numbers{3}) && fit.cov.rows == 4 && is(fit.error_type, ErrorType::hac));
  EXPECT(is(fit.factor_dim, Index{5}) && is(fit.factor_dim_estimated, true));
  EXPECT(is(fit.dim_criterion, Criterion::er) && is(fit.d_max, Index{6}));
  EXPECT(fit.factors.rows == 7 && fit.loadings.rows == 8 && is(fit.variance_shares, Numbers{9}));
  EXPECT(is(fit.individual_effects, Numbers{10}) && is(fit.time_effects, Numbers{11}));
  EXPECT(is(fit.dropped_periods, Indices{12}) && is(fit.dropped_units, Indices{13}));
  EXPECT(is(fit.ssr, 14.0) && is(fit.sigma2, 15.0) && is(fit.rsquared, 16.0));
  EXPECT(is(fit.df_resid, Index{17}) && is(fit.nobs, Index{18}) && is(fit.spar, optional(19.0)));
  EXPECT(is(fit.status, Status::stalled) && is(fit.iterations, Index{20}));
  EXPECT(is(fit.minima, Index{21}) && Warnings(fit.warnings).size() == 1);
  EXPECT(!fit.converged() && is(fit.slopes(), Numbers{2}));

  const DimChoice choice{Criterion::gr, 1, "why", {2}};
  EXPECT(is(choice.criterion, Criterion::gr) && is(choice.dimension, optional<Index>(1)));
  EXPECT(is(choice.reason, std::string("why")) && is(choice.curve, Numbers{2}));
  const Dimensions dimensions{{choice}, {3}, 4};
  EXPECT(dimensions.choices.at(0).dimension == 1 && is(dimensions.eigenvalues, Numbers{3}));
  EXPECT(is(dimensions.d_max, Index{4}));

  const TestResult test{1, 2, 3, true, 4.0, 5.0, {warning}};
  EXPECT(is(test.statistic, 1.0) && is(test.pvalue, 2.0) && is(test.critical_value, 3.0));
  EXPECT(is(test.reject, true) && is(test.j_kss, optional(4.0)));
  EXPECT(is(test.j_kss_pvalue, optional(5.0)) && Warnings(test.warnings).size() == 1);

  const Bootstrap draws{rows(1), {2}, 3, {warning}};
  EXPECT(draws.draws.rows == 1 && is(draws.std_errors, Numbers{2}) && is(draws.skipped, Index{3}));
  EXPECT(Warnings(draws.warnings).size() == 1);

  const UnitResults units{rows(1), {2}, rows(3), rows(4), rows(5)};
  EXPECT(units.loadings.rows == 1 && is(units.individual_effects, Numbers{2}));
  EXPECT(units.factor_structure.rows == 3 && units.fitted_values.rows == 4);
  EXPECT(units.residuals.rows == 5);
}

constexpr Index periods = 30;
constexpr Index units = 50;

/// y = 2 x + one smooth factor + noise.
struct Data {
  Data() {
    std::mt19937 bits(1);  // NOLINT(bugprone-random-generator-seed): the same data on every run
    const auto noise = [&] { return static_cast<double>(bits()) / std::mt19937::max() - 0.5; };
    for (Index i = 0; i < units; ++i) {
      const double loading = 6 * noise();
      for (Index t = 0; t < periods; ++t) {
        const double common = loading * std::cos(static_cast<double>(t) / 5);
        x.push_back(common / 2 + 2 * noise());
        y.push_back(2 * x.back() + common + noise() / 2);
      }
    }
  }
  Panel panel() const {
    Panel result;
    result.y = MatrixView::column_major(y.data(), periods, units);
    result.x = {MatrixView::column_major(x.data(), periods, units)};
    return result;
  }
  Numbers y;
  Numbers x;
};

bool near(double a, double b) { return std::abs(a - b) < 1e-6; }
bool finds_the_model(const Fit& fit) {
  return fit.converged() && fit.factor_dim >= 1 && std::abs(fit.slopes().at(0) - 2) < 0.05;
}

template <class Error, class Action>
bool throws(const Action& action) {
  try {
    action();
  } catch (const Error&) {
    return true;
  }
  return false;
}

// Each function is called with and without its optional arguments.

void functions_of_panels(const Panel& panel) {
  const Execution execution;
  const Fit fit = eup(panel);
  const Fit smooth = kss(panel);
  EXPECT(finds_the_model(fit) && eup(panel, EupOptions()).params == fit.params);
  EXPECT(finds_the_model(smooth) && kss(panel, KssOptions()).params == smooth.params);
  EXPECT(cv_score(panel, smooth) == cv_score(panel, smooth, execution));

  check_unchanged(panel, fit);
  EXPECT(near(predict(panel, fit)(1, 2) + residuals(panel, fit)(1, 2), panel.y(1, 2)));
  EXPECT(near(factor_structure(varimax(fit))(1, 2), factor_structure(fit)(1, 2)));
  EXPECT(efficiency(smooth).values == efficiency(smooth, Frontier::production).values);

  Panel outcome;
  outcome.y = panel.y;
  EXPECT(opt_dim(outcome).choices.size() == 16 && opt_dim(panel, fit).choices.size() == 16);
  const DimOptions ratio{{}, {Criterion::er}};
  EXPECT(opt_dim(outcome, ratio).choices.size() == 1);
  EXPECT(opt_dim(panel, fit, ratio).choices.at(0).dimension == 1);
  EXPECT(suggested_dimension(panel, fit) == suggested_dimension(panel, fit, execution));
  EXPECT(std::string(name(Criterion::abc_ic1)) == "ABC.IC1");

  EXPECT(inference(panel, fit, {{}, ErrorType::robust}).error_type == ErrorType::robust);
  const Fit within = eup(panel, {{{}, AdditiveEffects::time, 0}});
  EXPECT(hausman_test(within, fit).reject && hausman_test(within, fit, {{}, 0.1}).reject);
  EXPECT(factor_test(panel, within).reject && factor_test(panel, within, {{}, 0.1, 19, 0}).reject);

  const Bootstrap draws = bootstrap(panel, fit);
  EXPECT(draws.draws.rows + draws.skipped == 999);
  EXPECT(bootstrap(panel, fit, BootstrapOptions{{}, 3, 0}).draws.rows == 3);
  EXPECT(percentile_intervals(draws).values == percentile_intervals(draws, 0.05).values);

  EXPECT(throws<InvalidInput>([] { eup(Panel()); }));
  EXPECT(throws<InvalidInput>([] { throw InvalidInput("text"); }));
  EXPECT(throws<Cancelled>([] { throw Cancelled(); }));
  const Execution cancelling{1, [](const Progress&) { return false; }};
  EXPECT(throws<Cancelled>([&] { bootstrap(panel, fit, {cancelling, 100000, 0}); }));
  EXPECT(!build_info().version.empty());
}

void functions_of_moments(const Panel& panel) {
  const Execution execution;
  Moments moments;
  moments += Moments::from_panel(panel);
  EXPECT(moments.periods() == periods && moments.units() == units);
  EXPECT((moments + Moments::from_panel(panel, execution)).units() == 2 * units);

  const Fit fit = eup(moments);
  EXPECT(finds_the_model(fit) && eup(moments, EupOptions()).params == fit.params);
  EXPECT(finds_the_model(kss(moments)) && finds_the_model(kss(moments, KssOptions())));
  EXPECT(opt_dim(moments, fit).d_max == opt_dim(moments, fit, DimOptions()).d_max);
  EXPECT(suggested_dimension(moments, fit) == suggested_dimension(moments, fit, execution));
  EXPECT(near(apply_fit(panel, fit).residuals(1, 2), residuals(panel, eup(panel))(1, 2)));
  EXPECT(apply_fit(panel, fit, execution).loadings.rows == units);
}

}  // namespace

int main() try {
  matrices_and_panels();
  options_by_position();
  default_options();
  results_by_position();
  const Data data;
  functions_of_panels(data.panel());
  functions_of_moments(data.panel());
  return failures == 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
