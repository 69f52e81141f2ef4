// Long tables as panels.

#include "phtt/long_table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "check.hpp"

using namespace phtt;
using doctest::Contains;
using Integers = std::vector<std::int64_t>;
using Texts = std::vector<std::string>;

namespace {

template <class Label>
void check_codes_by_sorting(const std::vector<Label>& labels) {
  std::vector<Label> sorted = labels;
  std::sort(sorted.begin(), sorted.end());
  sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
  std::vector<Index> wanted;
  std::vector<Index> first_rows(sorted.size(), -1);
  for (const Label& label : labels) {
    const Index code = std::lower_bound(sorted.begin(), sorted.end(), label) - sorted.begin();
    if (first_rows[code] < 0) first_rows[code] = static_cast<Index>(wanted.size());
    wanted.push_back(code);
  }
  for (const Index n_threads : {1, 3}) {
    std::vector<Index> codes(labels.size());
    CHECK((detail::code_labels(labels, codes.data(), {n_threads, {}}) == first_rows));
    CHECK((codes == wanted));
  }
}

}  // namespace

TEST_CASE("labels are coded by their sorted order, on any number of threads") {
  // NOLINTNEXTLINE(bugprone-random-generator-seed)
  std::mt19937 random(1);
  Integers near;
  Integers far = {std::numeric_limits<std::int64_t>::min(),
                  std::numeric_limits<std::int64_t>::max()};
  Texts texts = {"", std::string(1, '\0'), "\xC3\xA9"};
  while (near.size() < 600'000) {
    const auto label = static_cast<std::int64_t>(random() % 9000) - 4000;
    const std::size_t run = 1 + random() % 3;
    near.insert(near.end(), run, label);
    far.insert(far.end(), run, label * 1'000'000'007);
    texts.insert(texts.end(), run, std::string(std::abs(label) % 19, 'a') + std::to_string(label));
  }
  check_codes_by_sorting(near);
  check_codes_by_sorting(far);
  check_codes_by_sorting(texts);
}

TEST_CASE("a full table in order is read in place") {
  const std::vector<double> y = {1, 2, 3, 4, 5, 6};
  const Integers slow = {7, 7, 7, 9, 9, 9};
  const Integers fast = {1, 2, 3, 1, 2, 3};
  const LongPanel by_unit(slow, fast, y);
  const LongPanel by_period(fast, slow, y);
  CHECK(by_unit.panel().y.data == y.data());
  CHECK(by_unit.panel().y(1, 1) == 5);
  CHECK(by_period.panel().y.data == y.data());
  CHECK(by_period.panel().y(1, 0) == 4);
}

TEST_CASE("any other table is laid on a grid, with NaN for absent rows") {
  const std::vector<double> y = {1, 2, 3};
  const std::vector<double> x = {4, 5, 6};
  const LongPanel table(Texts{"b", "a", "b"}, Integers{2001, 2001, 1999}, y, {x}, y);
  const Panel& panel = table.panel();
  CHECK(table.units() == Texts{"a", "b"});
  CHECK(table.periods() == Integers{1999, 2001});
  CHECK(std::isnan(panel.y(0, 0)));
  CHECK(panel.y(0, 1) == 3);
  CHECK(panel.x[0](1, 0) == 5);
  CHECK(panel.weights(1, 1) == 1);
  CHECK(panel.unit_label(1) == "b");
}

TEST_CASE("a faulty table throws and names the cause") {
  const std::vector<double> y = {1, 2, 3};
  const Integers ids = {4, 5, 4};
  CHECK_THROWS_WITH_AS(LongPanel(ids, ids, y), Contains("unit 4, period 4 is repeated"),
                       InvalidInput);
  CHECK_THROWS_WITH_AS(LongPanel(ids, Integers{1}, y), Contains("periods has 1 rows"),
                       InvalidInput);
  CHECK_THROWS_WITH_AS(LongPanel(ids, Texts{"a", "b", "c"}, y), Contains("whole numbers"),
                       InvalidInput);
}
