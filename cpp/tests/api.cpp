// What the public API promises beside its numbers.

#include <cstdlib>
#include <thread>

#include "check.hpp"
#include "data.hpp"

using namespace phtt;
using check::Data;
using doctest::Contains;

TEST_CASE("both estimators remove the bias of pooled OLS") {
  const Data data(40, 300, 2);
  KssOptions pooled;
  pooled.factor_dim = 0;
  const auto error = [](const Fit& fit) {
    return std::hypot(fit.slopes()[0] - 1, fit.slopes()[1] - 2);
  };
  for (const Fit& fit : {eup(data.panel), kss(data.panel)}) {
    CHECK(fit.converged());
    CHECK(fit.factor_dim == 2);
    CHECK(error(fit) < error(kss(data.panel, pooled)) / 20);
  }
}

TEST_CASE("bad input throws and names the cause") {
  Data data(8, 9, 2);
  Panel& panel = data.panel;
  const Fit fit = eup(panel);
  CHECK_THROWS_WITH_AS(eup(Panel()), Contains("'y' is empty"), InvalidInput);
  CHECK_THROWS_WITH_AS(residuals(panel, Fit()), Contains("not those of the fit"), InvalidInput);
  CHECK_THROWS_WITH_AS(residuals(Data(8, 9, 2, {}, 1).panel, fit), Contains("has changed"),
                       InvalidInput);
  CHECK_THROWS_WITH_AS(percentile_intervals(Bootstrap()), Contains("at least 2 draws"),
                       InvalidInput);
  Fit cut = fit;
  cut.factors.values.pop_back();
  CHECK_THROWS_WITH_AS(factor_structure(cut), Contains("factors"), InvalidInput);

  panel.names = {"sales", "price", "income"};
  panel.x[1] = panel.x[0];
  KssOptions unordered;
  unordered.times.emplace(panel.y.rows, 1.0);
  CHECK_THROWS_WITH_AS(kss(panel, unordered), Contains("one finite, rising value"), InvalidInput);
  CHECK_THROWS_WITH_AS(kss(panel), Contains("'income' is collinear with 'price'"), InvalidInput);
  panel.x[1].data = nullptr;
  CHECK_THROWS_WITH_AS(eup(panel), Contains("'income' has a null"), InvalidInput);
}

TEST_CASE("stopping short is a status") {
  EupOptions options;
  options.factor_dim = 4;
  options.max_iteration = 1;
  const Fit fit = eup(Data(20, 30, 2).panel, options);
  CHECK(fit.status == Status::iteration_limit);
  CHECK(fit.warnings.at(0).kind == Warning::Kind::convergence);
}

TEST_CASE("threads report on the calling thread and can be cancelled") {
  const Data data(20, 200, 1);
  const Fit fit = eup(data.panel);
  BootstrapOptions options;
  options.draws = 100000;
  options.n_threads = 3;
  Index done = 0;
  options.progress = [&, caller = std::this_thread::get_id()](const Progress& progress) {
    CHECK(std::this_thread::get_id() == caller);
    if (std::string(progress.stage) == "draws") done = progress.done;
    return done < 20;
  };
  CHECK_THROWS_AS(bootstrap(data.panel, fit, options), Cancelled);
  CHECK(done >= 20);
  CHECK(done < 1000);
}

TEST_CASE("calls from several threads agree with one") {
  Data gapped(30, 4000, 2);
  gapped.remove_cells(0.1);
  const Data full(150, 900, 2);
  const auto work = [&](Index threads) {
    EupOptions options;
    options.factor_dim = 2;
    options.n_threads = threads;
    KssOptions smooth;
    smooth.n_threads = threads;
    return std::vector{eup(full.panel, options).params, eup(gapped.panel, options).params,
                       kss(full.panel, smooth).params};
  };
  const auto expected = work(1);
  std::vector<std::vector<std::vector<double>>> results(3);
  std::vector<std::thread> threads;
  threads.reserve(results.size());
  for (auto& result : results) threads.emplace_back([&] { result = work(3); });
  for (std::thread& thread : threads) thread.join();
  for (const auto& result : results) CHECK(result == expected);
}

TEST_CASE("predictions are the same on any number of threads and can be cancelled") {
  Data data(30, 6000, 2);
  for (const double missing : {0.0, 0.05}) {
    data.remove_cells(missing);
    const Panel& panel = data.panel;
    EupOptions options;
    options.additive_effects = AdditiveEffects::twoways;
    options.factor_dim = 1;
    const Fit fit = eup(panel, options);
    const Matrix predicted = predict(panel, fit, {3, {}});
    CHECK(predicted.values == predict(panel, fit, {1, {}}).values);
    double squares = 0;
    double worst = 0;
    const Matrix errors = residuals(panel, fit, {3, {}});
    for (Index i = 0; i < errors.cols; ++i) {
      for (Index t = 0; t < errors.rows; ++t) {
        if (std::isnan(panel.y(t, i))) continue;
        squares += errors(t, i) * errors(t, i);
        worst = std::max(worst, std::abs(panel.y(t, i) - predicted(t, i) - errors(t, i)));
      }
    }
    CHECK(worst < 1e-12);
    CHECK(squares == doctest::Approx(fit.ssr).epsilon(1e-9));

    const Execution cancelling{3, [](const Progress&) { return false; }};
    CHECK_THROWS_AS(predict(panel, fit, cancelling), Cancelled);
    CHECK_THROWS_AS(predict_least_squares(panel, fit, cancelling), Cancelled);
    CHECK_THROWS_AS(residuals(panel, fit, cancelling), Cancelled);
    CHECK_THROWS_AS(check_unchanged(panel, fit, cancelling), Cancelled);
  }
}

#if defined(PHTT_HAS_BASELINE) && defined(PHTT_HAS_AVX512)
TEST_CASE("the build follows the processor and the environment") {
  const auto is_set = [](const char* variable) {
    return std::getenv(variable) != nullptr;  // NOLINT(concurrency-mt-unsafe)
  };
  const bool avx2 =
      __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && !is_set("PHTT_BASELINE");
  const bool avx512 = __builtin_cpu_supports("avx512vl") && !is_set("PHTT_NO_AVX512");
  CHECK(build_info().instruction_set == (!avx2 ? "baseline" : avx512 ? "avx512" : "avx2"));
}
#endif
