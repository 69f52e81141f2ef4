/// Stored fits and moments. Python reads and writes the same files (docs/reference/file-format.md).
///
/// A file that is cut short, altered, foreign or from a newer format throws InvalidInput. A failure
/// of the file system or of a stream throws std::system_error. Streams must be binary.
#pragma once

#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "phtt/moments.hpp"

namespace phtt {

/// What a reader needs in order to line new data up with a fit. Any of it may be empty.
struct Description {
  std::vector<std::string> names;  ///< The outcome's, then those of all regressors.
  std::vector<std::string> period_labels;
  std::vector<std::string> unit_labels;
  /// Any text. Python keeps its formula and its labels' types under "python".
  std::map<std::string, std::string> notes;
};

/// A file holds either a fit or moments.
struct Stored {
  std::optional<Fit> fit;
  std::optional<Moments> moments;
  Description description;
};

/// Saving to a path is atomic: if it fails, a file that was there stays whole.
PHTT_API void save(const Fit& fit, const std::string& path, const Description& description = {});
PHTT_API void save(const Fit& fit, std::ostream& stream, const Description& description = {});
PHTT_API void save(const Moments& moments, const std::string& path,
                   const Description& description = {});
PHTT_API void save(const Moments& moments, std::ostream& stream,
                   const Description& description = {});

PHTT_API Stored load(const std::string& path);
/// Leaves the stream just after what it has read.
PHTT_API Stored load(std::istream& stream);

}  // namespace phtt
