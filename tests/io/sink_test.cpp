#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <butterfly/io.hpp>
#include <sstream>
#include <thread>

#include "support/files.hpp"
#include "support/operators.hpp"

#ifdef __linux__
#include <sys/xattr.h>
#endif

namespace {

struct stat status_of_file(const std::filesystem::path& path) {
  struct stat status {};
  REQUIRE(stat(path.c_str(), &status) == 0);
  return status;
}

std::ptrdiff_t files_in(const Folder& folder) {
  return std::distance(std::filesystem::directory_iterator(folder.path()), {});
}

/// Runs the rest of a scope as another user, which only root can do.
class AsOtherUser {
 public:
  explicit AsOtherUser(uid_t user) { REQUIRE(seteuid(user) == 0); }
  AsOtherUser(const AsOtherUser&) = delete;
  AsOtherUser& operator=(const AsOtherUser&) = delete;
  ~AsOtherUser() {
    if (seteuid(0) != 0) std::abort();
  }
};

}  // namespace

TEST_CASE("a replaced file keeps its mode, owner, group and extended attributes", "[io]") {
  const Folder folder;
  const auto path = folder.file("the old content");
  if (geteuid() == 0) REQUIRE(chown(path.c_str(), 1234, 5678) == 0);
  REQUIRE(chmod(path.c_str(), 02750) == 0);
#ifdef __linux__
  const bool has_attribute = setxattr(path.c_str(), "user.origin", "lab", 3, 0) == 0;
#endif
  const struct stat before = status_of_file(path);
  butterfly::write_file(path, "new");
  const struct stat after = status_of_file(path);
  CHECK(bytes_of(path) == "new");
  CHECK(std::tie(after.st_mode, after.st_uid, after.st_gid) ==
        std::tie(before.st_mode, before.st_uid, before.st_gid));
#ifdef __linux__
  if (has_attribute) CHECK(getxattr(path.c_str(), "user.origin", nullptr, 0) == 3);
#endif
}

TEST_CASE("another user's writable file stays theirs", "[io]") {
  if (geteuid() != 0) return;
  const Folder folder;
  const auto path = folder.file("the old content");
  std::filesystem::permissions(folder.path(), std::filesystem::perms::all);
  REQUIRE(chmod(path.c_str(), 0666) == 0);
  for (const char* content : {"new", ""}) {
    const AsOtherUser other(1234);
    butterfly::write_file(path, content);
    CHECK(bytes_of(path) == content);
  }
  CHECK(status_of_file(path).st_uid == 0);
  CHECK(files_in(folder) == 1);
}

TEST_CASE("a hard link keeps the old content", "[io]") {
  const Folder folder;
  const auto path = folder.file("old");
  std::filesystem::create_hard_link(path, folder.path() / "snapshot");
  butterfly::write_file(path, "new");
  CHECK(bytes_of(path) == "new");
  CHECK(bytes_of(folder.path() / "snapshot") == "old");
}

TEST_CASE("what must not be written is refused, also in advance", "[io]") {
  const Folder folder;
  const auto path = folder.file("old");
  REQUIRE(chmod(path.c_str(), 0444) == 0);
  std::filesystem::create_symlink("loop", folder.path() / "loop");
  for (const auto& refused : {std::pair(path, "it is read-only"),
                              {folder.path(), "it is a folder"},
                              {folder.path() / "loop", "form a loop"},
                              {folder.path() / "absent/new", "its folder does not exist"},
                              {"/dev/fd/987", "not open for writing"}}) {
    CHECK_FAILS(std::runtime_error, butterfly::write_file(refused.first, "new"), refused.second);
    CHECK_FAILS(std::runtime_error, butterfly::check_writable(refused.first), refused.second);
  }
  CHECK(bytes_of(path) == "old");
  CHECK(!butterfly::check_writable(folder.path() / "new").is_stream);
  CHECK(files_in(folder) == 2);
}

TEST_CASE("a descriptor is written from where it stands", "[io]") {
  const Folder folder;
  for (const int mode : {0, O_APPEND}) {
    const auto path = folder.file("");
    const int file = open(path.c_str(), O_WRONLY | mode);
    const std::string name = "/dev/fd/" + std::to_string(file);
    CHECK(butterfly::check_writable(name).is_stream);
    REQUIRE(write(file, "first\n", 6) == 6);
    butterfly::write_matrix(name, Eigen::RowVector2d(1, 2));
    REQUIRE(write(file, "last\n", 5) == 5);
    close(file);
    CHECK(bytes_of(path) == "first\n1.0,2.0\nlast\n");
  }
}

TEST_CASE("a pipe that does not block still gets every byte", "[io]") {
  std::array<int, 2> ends{};
  REQUIRE(pipe(ends.data()) == 0);
  fcntl(ends[1], F_SETFL, O_NONBLOCK);
  const std::string sent(1000000, 'x');
  std::string received;
  std::thread reader([&] {
    for (std::array<char, 1000> part{}; true;) {
      const std::ptrdiff_t count = read(ends[0], part.data(), part.size());
      if (count <= 0) return;
      received.append(part.data(), count);
    }
  });
  CHECK_NOTHROW(butterfly::write_file("/dev/fd/" + std::to_string(ends[1]), sent));
  close(ends[1]);
  reader.join();
  close(ends[0]);
  CHECK(received.size() == sent.size());
}

TEMPLATE_LIST_TEST_CASE("a stream gets the bytes that a file gets", "[io]", Scalars) {
  const Folder folder;
  const auto a = random_matrix<TestType>(3, 2);
  for (const char* name : {"a.npy", "a.mtx", "a.CSV", "a.tsv", "a.txt"}) {
    std::ostringstream stream;
    butterfly::write_matrix(stream, a, butterfly::format_of(name).value_or(butterfly::Format::npy));
    butterfly::write_matrix(folder.path() / name, a);
    CHECK(stream.str() == bytes_of(folder.path() / name));
  }
  const ButterflyMatrix<TestType> b(random_network<TestType>(4));
  std::stringstream stream;
  butterfly::save(stream, b);
  const auto path = folder.file(stream.str());
  CHECK(butterfly::load<TestType>(stream, "a stream").to_dense() == b.to_dense());
  CHECK(std::get<ButterflyMatrix<TestType>>(butterfly::load_any(path)).to_dense() == b.to_dense());
  stream.setstate(std::ios::badbit);
  CHECK_FAILS(std::runtime_error, butterfly::save(stream, b), "cannot be written");
}
