// Reads the Cigar CSV.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

constexpr int kYears = 30;
constexpr int kStates = 46;

// Log sales, log real price and log real income. Each holds one state's years after another's.
inline std::array<std::vector<double>, 3> read_cigar(const std::string& path) {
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

  std::array<std::vector<double>, 3> logs;
  for (const auto& [state, year, price, pop, pop16, cpi, ndi, sales] : rows) {
    logs[0].push_back(std::log(sales));
    logs[1].push_back(std::log(price / cpi));
    logs[2].push_back(std::log(ndi / cpi));
  }
  return logs;
}
