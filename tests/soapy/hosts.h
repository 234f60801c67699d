// SPDX-License-Identifier: GPL-3.0-or-later
// Whether the processes of a test have work to do, as Linux shows in /proc.
#pragma once

#include <dirent.h>
#include <fcntl.h>
#include <unistd.h>
#include <chrono>
#include <cstring>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

/// The hosts of a test's radios: the test's process, and its descendants.
class hosts
{
public:
    /// `starter` is the id of the test's thread.
    explicit hosts(int starter) : d_starter(std::to_string(starter)) {}

    /// Return once all their threads were found asleep, but for the caller.
    ///
    /// Work can pass to a thread that was looked at already, and so be missed. That makes
    /// it one packet late, which is a small part of the tests' feedback delays.
    void await_idle() const
    {
        bool busy = true;
        while (busy)
            busy = await_each_thread();
    }

private:
    /// Gives whether any was busy.
    bool await_each_thread() const
    {
        bool waited = false;
        for (const std::string& process : processes())
            for (const std::string& thread : other_threads(process))
                while (is_busy(thread)) {
                    waited = true;
                    std::this_thread::sleep_for(std::chrono::microseconds(200));
                }
        return waited;
    }

    std::vector<std::string> processes() const
    {
        std::vector<std::string> found{ d_starter };
        for (size_t i = 0; i < found.size(); i++) {
            std::ifstream children("/proc/" + found[i] + "/task/" + found[i] +
                                   "/children");
            for (std::string child; children >> child;)
                found.push_back(child);
        }
        return found;
    }

    /// Their folders in /proc. A process that has ended has none.
    static std::vector<std::string> other_threads(const std::string& process)
    {
        const std::string folder = "/proc/" + process + "/task/";
        const std::string caller = std::to_string(gettid());
        std::vector<std::string> found;
        if (DIR* listing = opendir(folder.c_str())) {
            while (const dirent* entry = readdir(listing))
                if (entry->d_name[0] != '.' && entry->d_name != caller)
                    found.push_back(folder + entry->d_name);
            closedir(listing);
        }
        return found;
    }

    /// Running or waiting for a core (R), waiting for a disk (D), or stopped (T).
    static bool is_busy(const std::string& thread)
    {
        char line[64] = {}; // it begins "id (name) state"
        const int file = open((thread + "/stat").c_str(), O_RDONLY | O_CLOEXEC);
        if (file < 0)
            return false;
        const bool alive = read(file, line, sizeof(line) - 1) > 0;
        close(file);
        return alive && std::strchr("RDT", std::strrchr(line, ')')[2]);
    }

    const std::string d_starter;
};
