// What the public API promises beside its numbers.

#include <thread>

#include "check.hpp"
#include "data.hpp"

using namespace phtt;
using check::Data;
using check::message_of;

TEST(both_estimators_remove_the_bias_of_pooled_ols) {
  const Data data(40, 300, 2);
  KssOptions pooled;
  pooled.factor_dim = 0;
  const auto error = [](const Fit& fit) {
    return std::hypot(fit.slopes()[0] - 1, fit.slopes()[1] - 2);
  };
  for (const Fit& fit : {eup(data.panel), kss(data.panel)}) {
    CHECK(fit.converged() && fit.factor_dim == 2);
    CHECK(error(fit) < error(kss(data.panel, pooled)) / 20);
  }
}

TEST(bad_input_throws_and_names_the_cause) {
  Data data(8, 9, 2);
  Panel& panel = data.panel;
  const Fit fit = eup(panel);
  const auto fails_with = [](const char* part, const auto& action) {
    return message_of<InvalidInput>(action).find(part) != std::string::npos;
  };
  CHECK(fails_with("'y' is empty", [] { eup(Panel()); }));
  CHECK(fails_with("not those of the fit", [&] { residuals(panel, Fit()); }));
  CHECK(fails_with("has changed", [&] { residuals(Data(8, 9, 2, {}, 1).panel, fit); }));
  CHECK(fails_with("at least 2 draws", [] { percentile_intervals(Bootstrap()); }));
  Fit cut = fit;
  cut.factors.values.pop_back();
  CHECK(fails_with("factors", [&] { factor_structure(cut); }));

  panel.names = {"sales", "price", "income"};
  panel.x[1] = panel.x[0];
  CHECK(fails_with("'income' is collinear with 'price'", [&] { kss(panel); }));
  panel.x[1].data = nullptr;
  CHECK(fails_with("'income' has a null", [&] { eup(panel); }));
}

TEST(stopping_short_is_a_status) {
  EupOptions options;
  options.factor_dim = 4;
  options.max_iteration = 1;
  const Fit fit = eup(Data(20, 30, 2).panel, options);
  CHECK(fit.status == Status::iteration_limit);
  CHECK(fit.warnings.at(0).kind == Warning::Kind::convergence);
}

TEST(the_callback_reports_on_the_calling_thread_and_cancels) {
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
  CHECK(!message_of<Cancelled>([&] { bootstrap(data.panel, fit, options); }).empty());
  CHECK(done >= 20 && done < 1000);
}

TEST(calls_from_several_threads_agree_with_one) {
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
