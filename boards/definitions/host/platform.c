#ifndef _WIN32
#define _XOPEN_SOURCE 700
#endif

#include "platform.h"

#ifdef _WIN32

#include <fcntl.h>
#include <io.h>
#include <windows.h>

void platform_init(void) {
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
}

uint64_t platform_milliseconds(void) {
    return GetTickCount64();
}

uint64_t platform_unique_number(void) {
    FILETIME now;
    GetSystemTimeAsFileTime(&now);
    return ((uint64_t)now.dwHighDateTime << 32 | now.dwLowDateTime) ^
           (uint64_t)GetCurrentProcessId() << 42;
}

void platform_sleep(int milliseconds) {
    Sleep((DWORD)milliseconds);
}

int platform_read(uint8_t *bytes, int most, int milliseconds) {
    const HANDLE input = GetStdHandle(STD_INPUT_HANDLE);
    DWORD count = (DWORD)most;
    /* A pipe cannot be waited on with a time limit, only looked into. A console sends nothing. */
    if (GetFileType(input) == FILE_TYPE_CHAR) {
        count = 0;
    } else if (GetFileType(input) == FILE_TYPE_PIPE &&
               !PeekNamedPipe(input, NULL, 0, NULL, &count, NULL)) {
        return PLATFORM_INPUT_ENDED;
    }
    if (!count) {
        platform_sleep(milliseconds > 0);
        return 0;
    }
    const BOOL done =
        ReadFile(input, bytes, count < (DWORD)most ? count : (DWORD)most, &count, NULL);
    return done && count ? (int)count : PLATFORM_INPUT_ENDED;
}

uint8_t *platform_map(const char *path, uint32_t *bytes) {
    const HANDLE file = CreateFileA(path, GENERIC_READ | GENERIC_WRITE, FILE_SHARE_READ, NULL,
                                    OPEN_EXISTING, FILE_ATTRIBUTE_NORMAL, NULL);
    if (file == INVALID_HANDLE_VALUE) {
        return NULL;
    }
    *bytes = GetFileSize(file, NULL);
    const HANDLE mapping = CreateFileMappingA(file, NULL, PAGE_READWRITE, 0, 0, NULL);
    return mapping ? MapViewOfFile(mapping, FILE_MAP_WRITE, 0, 0, 0) : NULL;
}

#else

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

void platform_init(void) {
}

uint64_t platform_milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}

uint64_t platform_unique_number(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return ((uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec) ^ (uint64_t)getpid() << 42;
}

void platform_sleep(int milliseconds) {
    const struct timespec span = {milliseconds / 1000, milliseconds % 1000 * 1000000L};
    nanosleep(&span, NULL);
}

int platform_read(uint8_t *bytes, int most, int milliseconds) {
    struct timeval span = {milliseconds / 1000, milliseconds % 1000 * 1000};
    fd_set readable;
    FD_ZERO(&readable);
    FD_SET(STDIN_FILENO, &readable);
    const int ready = select(STDIN_FILENO + 1, &readable, NULL, NULL, &span);
    if (!ready) {
        return 0;
    }
    const ssize_t count = ready < 0 ? -1 : read(STDIN_FILENO, bytes, (size_t)most);
    if (count < 0 && (errno == EINTR || errno == EAGAIN)) {
        return 0;
    }
    return count > 0 ? (int)count : PLATFORM_INPUT_ENDED;
}

uint8_t *platform_map(const char *path, uint32_t *bytes) {
    /* It stays open, since closing it would end the lock that keeps a second patch out. */
    const int file = open(path, O_RDWR);
    if (file < 0 || lockf(file, F_TLOCK, 0)) {
        return NULL;
    }
    *bytes = (uint32_t)lseek(file, 0, SEEK_END);
    void *memory = mmap(NULL, *bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    return memory == MAP_FAILED ? NULL : memory;
}

#endif
