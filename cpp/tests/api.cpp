// What the public API promises beside its numbers.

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

TEST_CASE("the callback reports on the calling thread and cancels") {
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
