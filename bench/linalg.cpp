/// Times the core's products, eigensolver and Cholesky factorisation beside Eigen's, on the shapes
/// that fits use. Prints Eigen's time over ours, so above 1 ours is faster. Both must agree.
/// docs/reference/timings.md has the command.

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <exception>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "linalg/decompositions.hpp"
#include "linalg/eigensolver.hpp"
#include "linalg/products.hpp"
#include "support/errors.hpp"
#include "support/random.hpp"

namespace phtt::core {
namespace {

using Action = std::function<void()>;

/// Each side is timed this often, in turns, and its shortest time counts.
constexpr int kRounds = 9;
/// A timing repeats its action for at least this long, a thousand ticks of the clock.
constexpr double kLeastSeconds = 1e-3;
/// The relative difference that rounding can explain. A wrong entry gives far more.
constexpr double kAgreement = 1e-9;

struct Shape {
  Index rows, cols;
};
/// Fits read a panel in blocks, whose height depends on their width.
constexpr Shape kBlocks[] = {{816, 20}, {204, 50}, {204, 200}, {108, 500}, {108, 1000}};

/// Processor time, which other programs on the machine do not add to. Only one thread runs.
double seconds_per_call(const Action& action, Index calls) {
  const std::clock_t start = std::clock();
  for (Index i = 0; i < calls; ++i) action();
  return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC / real(calls);
}

Index calls_needed(const Action& action) {
  Index calls = 1;
  while (seconds_per_call(action, calls) * real(calls) < kLeastSeconds) calls *= 2;
  return calls;
}

double time_ratio(const Action& ours, const Action& eigens) {
  const Index our_calls = calls_needed(ours);
  const Index eigen_calls = calls_needed(eigens);
  double our_time = HUGE_VAL;
  double eigen_time = HUGE_VAL;
  for (int round = 0; round < kRounds; ++round) {
    our_time = std::min(our_time, seconds_per_call(ours, our_calls));
    eigen_time = std::min(eigen_time, seconds_per_call(eigens, eigen_calls));
  }
  return eigen_time / our_time;
}

void require_agreement(const Mat& ours, const Mat& eigens) {
  if (!ours.isApprox(eigens, kAgreement)) throw std::runtime_error("The two results differ");
}

/// Both sides write a rows x cols result, or add to it.
double compare(Shape result, const std::function<void(Mat&)>& ours,
               const std::function<void(Mat&)>& eigens, bool lower_only = false) {
  Mat our_result = Mat::Zero(result.rows, result.cols);
  Mat eigen_result = our_result;
  ours(our_result);
  eigens(eigen_result);
  if (lower_only) our_result.triangularView<Eigen::StrictlyUpper>().setZero();
  require_agreement(our_result, eigen_result);
  return time_ratio([&] { ours(our_result); }, [&] { eigens(eigen_result); });
}

Mat noise(Index rows, Index cols) {
  Random random(rows, cols);
  Mat values(rows, cols);
  for (Index i = 0; i < values.size(); ++i) values(i) = random.symmetric();
  return values;
}

/// A block times k factors.
double block_times_thin(Shape block, Index k) {
  const Mat a = noise(block.rows, block.cols);
  const Mat b = noise(block.cols, k);
  return compare(
      {block.rows, k}, [&](Mat& c) { add_product(c, a, b); },
      [&](Mat& c) { c.noalias() += a * b; });
}

/// A block's transpose times k columns of loadings.
double block_cross_thin(Shape block, Index k) {
  const Mat a = noise(block.rows, block.cols);
  const Mat b = noise(block.rows, k);
  return compare(
      {block.cols, k}, [&](Mat& c) { add_cross(c, a, b); },
      [&](Mat& c) { c.noalias() += a.transpose() * b; });
}

/// Adds the common component of k factors to a block.
double thin_outer_thin(Shape block, Index k) {
  const Mat a = noise(block.rows, k);
  const Mat b = noise(block.cols, k);
  return compare(
      block, [&](Mat& c) { add_outer(c, a, b); },
      [&](Mat& c) { c.noalias() += a * b.transpose(); });
}

double block_gram(Shape block) {
  const Mat a = noise(block.rows, block.cols);
  return compare(
      {block.cols, block.cols}, [&](Mat& c) { add_gram(c, a); },
      [&](Mat& c) { c.selfadjointView<Eigen::Lower>().rankUpdate(a.transpose()); }, true);
}

double square_product(Index size) { return block_times_thin({size, size}, size); }

Mat positive_definite(Index size) { return gram(noise(2 * size, size)); }

double leading_values(Index size, Index count) {
  const Mat a = positive_definite(size);
  return compare(
      {count, 1}, [&](Mat& values) { values = Eigensolver(a).values(count); },
      [&](Mat& values) {
        const Eigen::SelfAdjointEigenSolver<Mat> solver(a, Eigen::EigenvaluesOnly);
        values = solver.eigenvalues().tail(count).reverse();
      });
}

/// An eigenvector's sign is arbitrary, so absolute values are compared.
double leading_pairs(Index size, Index count) {
  const Mat a = positive_definite(size);
  return compare(
      {size, count},
      [&](Mat& vectors) {
        const Eigensolver solver(a);
        vectors = solver.vectors(solver.values(count)).cwiseAbs();
      },
      [&](Mat& vectors) {
        const Eigen::SelfAdjointEigenSolver<Mat> solver(a);
        vectors = solver.eigenvectors().rightCols(count).rowwise().reverse().cwiseAbs();
      });
}

double cholesky_solve(Index size, Index right_sides) {
  const Mat a = positive_definite(size);
  const Mat b = noise(size, right_sides);
  return compare(
      {size, right_sides}, [&](Mat& x) { x = Cholesky(a).solve(b); },
      [&](Mat& x) { x = a.llt().solve(b); });
}

std::string label_of(Index size) { return text(size); }
std::string label_of(Shape shape) { return text(shape.rows, " x ", shape.cols); }

/// Prints the head of a Markdown table with one column for each case.
template <class Cases>
void print_head(const char* corner, const Cases& cases) {
  std::string rule = "|---|";
  std::printf("\n| %s |", corner);
  for (const auto& one : cases) {
    std::printf(" %s |", label_of(one).c_str());
    rule += "---|";
  }
  std::printf("\n%s\n", rule.c_str());
}

template <class Cases, class Ratio>
void print_row(const std::string& label, const Cases& cases, const Ratio& ratio) {
  std::printf("| %s |", label.c_str());
  for (const auto& one : cases) std::printf(" %.2f |", ratio(one));
  std::printf("\n");
}

void print_products() {
  print_head("block X", kBlocks);
  for (const Index k : {1, 3, 8}) {
    print_row(text("X F, k = ", k), kBlocks, [&](Shape x) { return block_times_thin(x, k); });
  }
  for (const Index k : {1, 3, 8}) {
    print_row(text("X' L, k = ", k), kBlocks, [&](Shape x) { return block_cross_thin(x, k); });
  }
  for (const Index k : {1, 3, 8}) {
    print_row(text("X + L F', k = ", k), kBlocks, [&](Shape x) { return thin_outer_thin(x, k); });
  }
  print_row("X' X", kBlocks, block_gram);
}

void print_square_matrices() {
  const std::vector<Index> sizes = {30, 50, 100, 200, 500};
  print_head("order", sizes);
  print_row("3 eigenpairs", sizes, [](Index m) { return leading_pairs(m, 3); });
  print_row("8 eigenpairs", sizes, [](Index m) { return leading_pairs(m, 8); });
  print_row("all eigenpairs", sizes, [](Index m) { return leading_pairs(m, m); });
  print_row("8 eigenvalues", sizes, [](Index m) { return leading_values(m, 8); });
  print_row("all eigenvalues", sizes, [](Index m) { return leading_values(m, m); });
  print_row("square product", sizes, square_product);
}

void print_cholesky() {
  const std::vector<Index> sizes = {2, 5, 10, 30, 100};
  print_head("order", sizes);
  print_row("Cholesky, one right side", sizes, [](Index m) { return cholesky_solve(m, 1); });
  print_row("Cholesky, square right side", sizes, [](Index m) { return cholesky_solve(m, m); });
}

}  // namespace
}  // namespace phtt::core

int main() {
  try {
    phtt::core::print_products();
    phtt::core::print_square_matrices();
    phtt::core::print_cholesky();
  } catch (const std::exception& error) {
    std::printf("\n%s\n", error.what());
    return 1;
  }
  return 0;
}
