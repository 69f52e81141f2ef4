// Reads the Cigar CSV.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

constexpr int kYears = 30;
constexpr int kStates = 46;

// The columns of a long table, with one state's years after another's.
struct Cigar {
  std::vector<std::int64_t> state;
  std::vector<std::int64_t> year;
  std::vector<double> sales;  // In logs, as are the real price and real income.
  std::vector<double> price;
  std::vector<double> income;
};

inline Cigar read_cigar(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  if (!std::getline(file, line)) throw std::runtime_error("cannot read " + path);
  if (line.find("state,year,price,pop,pop16,cpi,ndi,sales") == std::string::npos) {
    throw std::runtime_error(path + " does not have the columns of the Cigar data");
  }
  std::vector<std::array<double, 8>> rows;
  while (std::getline(file, line) && line.size() > 1) {
    std::replace(line.begin(), line.end(), ',', ' ');
    std::istringstream fields(line);
    for (double& value : rows.emplace_back()) fields >> value;
    if (!fields) throw std::runtime_error("cannot read the line '" + line + "'");
  }
  if (rows.size() != std::size_t{kYears} * kStates)
    throw std::runtime_error("expected 1380 rows in " + path);
  std::sort(rows.begin(), rows.end());

  Cigar cigar;
  for (const auto& [state, year, price, pop, pop16, cpi, ndi, sales] : rows) {
    cigar.state.push_back(std::llround(state));
    cigar.year.push_back(std::llround(year));
    cigar.sales.push_back(std::log(sales));
    cigar.price.push_back(std::log(price / cpi));
    cigar.income.push_back(std::log(ndi / cpi));
  }
  return cigar;
}
