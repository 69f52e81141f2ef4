// A Fit is a plain struct. Whatever a caller changes in it, every function throws or stays in
// bounds.

#include <functional>
#include <limits>
#include <sstream>

#include "check.hpp"
#include "data.hpp"

using namespace phtt;
using check::Data;
using doctest::Contains;

namespace {

/// Changes fields to values that are near their own, or far from them.
class Editor {
 public:
  explicit Editor(std::uint64_t seed) : random_(seed) {}

  void edit(Fit& fit) {
    Fit::Internal& inner = fit.internal;
    InferenceSettings& settings = fit.inference_settings;
    if (inner.gaps && random_.below(8) == 0) {
      Fit::Internal::Gaps& gaps = *inner.gaps;
      one_of(gaps.shrunk.factors, gaps.shrunk.time_effects, gaps.least_squares.loadings,
             gaps.prior.mean, gaps.prior.root, gaps.prior.variance, gaps.cell_states,
             gaps.spline_effects, gaps.spline_variance, inner.gaps);
      return;
    }
    one_of(fit.estimator, fit.additive_effects, fit.restrict_mode, fit.intercept,
           fit.joint_intercept, fit.params, fit.std_errors, fit.cov, fit.error_type, fit.factor_dim,
           fit.factor_dim_estimated, fit.dim_criterion, fit.d_max, fit.factors, fit.loadings,
           fit.variance_shares, fit.individual_effects, fit.time_effects, fit.dropped_periods,
           fit.dropped_units, fit.dropped_regressors, fit.ssr, fit.sigma2, fit.df_resid, fit.nobs,
           fit.spar, fit.status, fit.bias_corrected, fit.rotated, fit.shrunk, settings.clusters,
           settings.dynamic_lags, settings.kernel_weights, inner.settings.sig2_hat,
           inner.settings.level, inner.settings.form, inner.settings.times,
           inner.uncorrected.params, inner.uncorrected.unscaled_cov, inner.mean_weight,
           inner.loading_weights, inner.gapped, inner.dropped_for);
  }

 private:
  template <class... Fields>
  void one_of(Fields&... fields) {
    Index left = random_.below(sizeof...(fields));
    ((left-- == 0 ? change(fields) : void()), ...);
  }

  template <class Value>
  void change(Value& value) {
    using Limits = std::numeric_limits<Value>;
    if constexpr (std::is_same_v<Value, bool>) {
      value = !value;
    } else if constexpr (std::is_enum_v<Value>) {
      value = static_cast<Value>(random_.below(2) == 0 ? random_.below(4) : random_.below(21) - 1);
    } else if constexpr (std::is_arithmetic_v<Value>) {
      const Value choices[] = {
          0, 1, 2, 3, Value(-1), Limits::max(), Limits::lowest(), Limits::quiet_NaN()};
      value = choices[random_.below(std::size(choices))];
    } else {
      value = {};
    }
  }

  template <class Value>
  void change(std::optional<Value>& value) {
    if (value && random_.below(2) == 0) return value.reset();
    if (!value) value = Value();
    change(*value);
  }

  template <class Value>
  void change(std::vector<Value>& values) {
    const Index how = values.empty() ? 0 : random_.below(4);
    if (how == 0) change(values.emplace_back());
    if (how == 1) values.pop_back();
    if (how == 2) values.clear();
    if (how == 3) change(values[random_.below(static_cast<Index>(values.size()))]);
  }

  void change(Matrix& matrix) {
    if (random_.below(2) == 0) return one_of(matrix.rows, matrix.cols, matrix.values);
    if (random_.below(2) == 0 || matrix.rows < 1 || matrix.rows > 99 || matrix.cols < 0 ||
        matrix.cols > 99) {
      std::swap(matrix.rows, matrix.cols);
      return;
    }
    matrix.rows = random_.below(2) * (matrix.rows - 1);
    matrix.values.resize(matrix.rows * matrix.cols);
  }

  core::Random random_;
};

using Use = std::function<void(const Fit&)>;

/// Every public function that takes a fit.
std::vector<Use> uses(const Panel& panel, const Moments& moments, const Fit& original) {
  InferenceOptions corrected;
  corrected.error_type = ErrorType::robust;
  return {[](const Fit& fit) { factor_structure(fit); },
          [](const Fit& fit) { varimax(fit); },
          [](const Fit& fit) { efficiency(fit); },
          [](const Fit& fit) {
            std::ostringstream stream;
            save(fit, stream);
          },
          [&](const Fit& fit) { predict(panel, fit); },
          [&](const Fit& fit) { predict_least_squares(panel, fit); },
          [&](const Fit& fit) { residuals(panel, fit); },
          [&](const Fit& fit) { check_unchanged(panel, fit); },
          [&](const Fit& fit) { apply_fit(panel, fit); },
          [&](const Fit& fit) { opt_dim(panel, fit); },
          [&](const Fit& fit) { opt_dim(moments, fit); },
          [&](const Fit& fit) { suggested_dimension(panel, fit); },
          [&](const Fit& fit) { suggested_dimension(moments, fit); },
          [&](const Fit& fit) { cv_score(panel, fit); },
          [&](const Fit& fit) { inference(panel, fit, {}); },
          [&, corrected](const Fit& fit) { inference(panel, fit, corrected); },
          [&](const Fit& fit) { hausman_test(fit, original); },
          [&](const Fit& fit) { hausman_test(original, fit); },
          [&](const Fit& fit) { factor_test(panel, fit, {{}, 0.25, 3, 0}); },
          [&](const Fit& fit) { bootstrap(panel, fit, {{}, 2, 0}); },
          [&](const Fit& fit) { jackknife(panel, fit); },
          [&](const Fit& fit) { debias(panel, fit); },
          [&](const Fit& fit) { by_dimension(panel, fit, {{}, 1}); },
          [&](const Fit& fit) { by_dimension(moments, fit, {{}, 1}); },
          [&](const Fit& fit) { serial_correlation(panel, fit); }};
}

}  // namespace

TEST_CASE("a fit whose fields contradict each other is refused by name") {
  Data data(9, 12, 1);
  data.panel.intercept = false;
  const Fit original = eup(data.panel);
  Fit fit = original;
  fit.joint_intercept = true;
  const Moments moments = Moments::from_panel(data.panel);
  for (const Use& use : uses(data.panel, moments, original)) {
    CHECK_THROWS_WITH_AS(use(fit), Contains("joint_intercept"), InvalidInput);
  }
  fit.intercept = true;
  fit.params.clear();
  CHECK(fit.slopes().empty());
}

TEST_CASE("edited fits are refused or are safe to use") {
  std::uint64_t results = 0;
  std::uint64_t refusals = 0;
  for (std::uint64_t kind = 0; kind < 20; ++kind) {
    Data data(8, 10, 1, check::Layout::column_major, kind);
    data.panel.intercept = kind % 3 != 0 || kind % 4 == 3;
    const Moments moments = Moments::from_panel(data.panel);
    const auto fitted = [&](auto options, const auto& estimate) {
      options.additive_effects = static_cast<AdditiveEffects>(kind % 4);
      options.factor_dim = kind % 5 == 0 ? 0 : 1 + kind % 2;
      options.d_max = 2;
      return estimate(options);
    };
    const bool gaps = kind / 4 == 1 || kind / 4 == 4;
    if (gaps) data.remove_cells(0.15);
    const Fit original =
        kind / 4 == 2 || kind / 4 == 4
            ? fitted(KssOptions(),
                     [&](const KssOptions& options) { return kss(data.panel, options); })
            : fitted(EupOptions(), [&](const EupOptions& options) {
                return kind / 4 == 3 ? eup(moments, options) : eup(data.panel, options);
              });
    const std::vector<Use> functions = uses(data.panel, moments, original);
    const std::uint64_t count = check::seeds(gaps ? 30 : 60);  // Refits with gaps take longer.
    for (std::uint64_t seed = 100 * kind; seed < 100 * kind + count; ++seed) {
      CAPTURE(seed);
      Fit fit = original;
      Editor editor(seed);
      for (std::uint64_t edits = 0; edits <= seed % 2; ++edits) editor.edit(fit);
      for (const Use& use : functions) {
        try {
          use(fit);
          ++results;
        } catch (const InvalidInput&) {
          ++refusals;
        }
      }
    }
  }
  CHECK(results > check::seeds(2000));
  CHECK(refusals > check::seeds(2000));
}
