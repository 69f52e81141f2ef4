// Stored fits, hostile files, and a container's CPU quota.

#include <cmath>
#include <filesystem>
#include <fstream>
#include <random>
#include <sstream>

#include "check.hpp"
#include "data.hpp"
#include "storage/container.hpp"
#include "support/threads.hpp"

using namespace phtt;
using check::Data;
using doctest::Contains;
namespace fs = std::filesystem;

namespace {

template <class Value>
std::string saved(const Value& value, const Description& description = {}) {
  std::ostringstream stream;
  save(value, stream, description);
  return stream.str();
}

Stored loaded(const std::string& bytes) {
  std::istringstream stream(bytes);
  return load(stream);
}

/// Removed with all that is in it.
struct Folder {
  Folder() { fs::create_directory(path); }
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  ~Folder() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }

  void write(const std::string& name, const char* content) const {
    fs::create_directories((path / name).parent_path());
    std::ofstream(path / name) << content;
  }

  fs::path path =
      fs::temp_directory_path() / ("phtt-test-" + std::to_string(std::random_device()()));
};

Fit clustered_fit(const Panel& panel) {
  EupOptions options;
  options.factor_dim = 2;
  options.additive_effects = AdditiveEffects::twoways;
  InferenceOptions errors;
  errors.error_type = ErrorType::cluster;
  for (Index i = 0; i < panel.y.cols; ++i) errors.clusters.push_back(i / 2);
  return inference(panel, eup(panel, options), errors);
}

}  // namespace

TEST_CASE("a loaded fit gives the same numbers, and is saved as the same bytes") {
  Data gapped(12, 20, 2);
  gapped.remove_cells(0.1);
  const Data full(12, 20, 2);
  KssOptions uneven;
  uneven.factor_dim = 2;
  uneven.times = {1, 2, 3, 5, 6, 7, 8, 12, 13, 14, 15, 16.5};
  const Description description{{"y", "a", "b"}, {}, {}, {{"key", std::string("\0\xff", 2)}}};
  for (const auto& [fit, panel] : {std::pair{clustered_fit(gapped.panel), gapped.panel},
                                   std::pair{kss(full.panel), full.panel},
                                   std::pair{kss(gapped.panel, uneven), gapped.panel}}) {
    const Stored stored = loaded(saved(fit, description));
    CHECK(stored.description.notes == description.notes);
    CHECK(stored.fit.value().std_errors == fit.std_errors);
    CHECK(predict(panel, stored.fit.value()).values == predict(panel, fit).values);
    CHECK(bootstrap(panel, stored.fit.value(), {{}, 5, 0}).std_errors ==
          bootstrap(panel, fit, {{}, 5, 0}).std_errors);
    CHECK(saved(stored.fit.value(), stored.description) == saved(fit, description));
  }
  const Moments moments = Moments::from_panel(full.panel);
  CHECK(eup(loaded(saved(moments)).moments.value() + moments).params ==
        eup(moments + moments).params);
  CHECK(core::crc32("123456789") == 0xCBF43926U);
}

TEST_CASE("every cut and every changed byte is refused") {
  const std::string bytes = saved(Moments::from_panel(Data(3, 4, 1).panel));
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    std::string changed = bytes;
    changed[k] = static_cast<char>(static_cast<unsigned char>(changed[k]) ^ 1U);
    CHECK_THROWS_AS(loaded(changed), InvalidInput);
    CHECK_THROWS_AS(loaded(bytes.substr(0, k)), InvalidInput);
  }
  std::string newer = bytes;
  newer[newer.find("format_version") + 17] = '3';
  CHECK_THROWS_WITH_AS(loaded(newer), Contains("upgrade"), InvalidInput);
  CHECK_THROWS_WITH_AS(loaded("year,state,sales\n1963,1,93.9\n"),
                       Contains("not a file that phtt saved"), InvalidInput);
}

TEST_CASE("figures that contradict each other are refused") {
  const Fit good = clustered_fit(Data(8, 10, 1).panel);
  const auto refuses = [&](auto change, const char* what) {
    Fit fit = good;
    change(fit);
    CHECK_THROWS_WITH_AS(loaded(saved(fit)), Contains(what), InvalidInput);
  };
  refuses([](Fit& fit) { fit.std_errors[1] *= 10; }, "standard errors");
  refuses([](Fit& fit) { fit.sigma2 = -1; }, "estimates");
  refuses([](Fit& fit) { fit.nobs -= 1; }, "observations");
  refuses([](Fit& fit) { fit.loadings.values[3] = std::nan(""); }, "dropped units");
  refuses([](Fit& fit) { fit.time_effects[3] = std::nan(""); }, "dropped periods");
}

TEST_CASE("mutated files with a correct checksum are refused, or are safe to use") {
  Data data(8, 10, 1);
  data.remove_cells(0.1);
  const std::string bytes = saved(clustered_fit(data.panel));
  const auto header = static_cast<Index>(core::word_at(bytes, 0)) + 8;
  const auto size = static_cast<Index>(bytes.size());
  core::Random random(0);
  int used = 0;
  int refused = 0;
  for (int round = 0; round < 1500; ++round) {
    std::string changed = bytes.substr(0, bytes.size() - 4);
    for (Index count = 1 + random.below(3); count > 0; --count) {
      const Index at = random.below(round % 2 == 0 ? header : size - 4);
      const bool digit = at < header && changed[at] >= '0' && changed[at] <= '9';
      changed[at] = static_cast<char>(digit ? '0' + random.below(10) : random.below(256));
    }
    core::append_word(changed, core::crc32(changed));
    try {
      const Fit fit = loaded(changed).fit.value();
      predict(data.panel, fit);
      apply_fit(data.panel, fit);
      ++used;
    } catch (const InvalidInput&) {
      ++refused;
    }
  }
  CHECK(used > 50);
  CHECK(refused > 500);
}

TEST_CASE("a failed save leaves the old file, and nothing else") {
  const Folder folder;
  const std::string path = (folder.path / "fit.phtt").string();
  Fit fit = eup(Data(12, 20, 2).panel);
  save(fit, path);
  const std::vector<double> params = fit.params;
  fit.params.pop_back();
  CHECK_THROWS_WITH_AS(save(fit, path), Contains("params"), InvalidInput);
  CHECK(load(path).fit.value().params == params);
  CHECK_THROWS_AS(save(load(path).fit.value(), folder.path.string()), std::system_error);
  CHECK_THROWS_AS(load(path + ".absent"), std::system_error);
  CHECK(std::distance(fs::directory_iterator(folder.path), fs::directory_iterator()) == 1);
}

TEST_CASE("the CPU quota of a cgroup is the lowest on its path, rounded up") {
  const Folder folder;
  const auto quota = [&](const char* membership) {
    folder.write("cgroup", membership);
    return core::cgroup_quota((folder.path / "cgroup").string(), folder.path.string()).value_or(0);
  };
  CHECK(quota("0::/jobs/night\n") == 0);
  folder.write("jobs/night/cpu.max", "max 100000\n");
  CHECK(quota("0::/jobs/night\n") == 0);
  folder.write("jobs/cpu.max", "250000 100000\n");
  CHECK(quota("0::/jobs/night\n") == 3);
  folder.write("cpu.max", "50000 100000\n");
  CHECK(quota("0::/\n") == 1);

  folder.write("cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  folder.write("cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
  CHECK(quota("5:cpuset:/a\n4:cpu,cpuacct:/docker/a\n") == 0);
  folder.write("cpu,cpuacct/cpu.cfs_quota_us", "200000\n");
  CHECK(quota("5:cpuset:/a\n4:cpu,cpuacct:/docker/a\n") == 2);
  CHECK(quota("nonsense\n") == 0);
}
