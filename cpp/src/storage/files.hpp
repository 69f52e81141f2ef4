/// Writing a file so that no reader ever sees a part of it.
#pragma once

#include <string>

namespace phtt::core {

/// Writes a temporary file beside `path`, flushes it to the disk, and renames it. If anything
/// fails, it throws std::system_error, and a file that was at `path` stays as it was.
void replace_file(const std::string& path, const std::string& bytes);

/// Throws std::system_error for the last failure of the C library.
[[noreturn]] void fail_on_file(const std::string& action, const std::string& path);

}  // namespace phtt::core
