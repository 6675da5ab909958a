/* Runs the command in its first argument, with standard error in log.txt, and then does to it what
 * Windows does when its console is closed: kernel32's CtrlRoutine runs on a new thread in the
 * process, and the process is ended as soon as that returns, or after 5 s.
 * The exit code is 98 if the command cannot start. */
#include <windows.h>

int main(int count, char **arguments) {
    SECURITY_ATTRIBUTES inherited = {sizeof inherited, NULL, TRUE};
    STARTUPINFOA start = {.cb = sizeof start, .dwFlags = STARTF_USESTDHANDLES};
    start.hStdError = CreateFileA("log.txt", GENERIC_WRITE, FILE_SHARE_READ, &inherited, CREATE_ALWAYS, 0, NULL);
    PROCESS_INFORMATION child;
    if (count != 2 || !CreateProcessA(NULL, arguments[1], NULL, NULL, TRUE, 0, NULL, NULL, &start, &child)) {
        return 98;
    }
    /* The engine catches the console's events before it logs anything. */
    for (int tries = 0; tries < 600 && GetFileSize(start.hStdError, NULL) == 0; tries++) {
        Sleep(50);
    }
    void *routine = (void *)GetProcAddress(GetModuleHandleA("kernel32"), "CtrlRoutine");
    HANDLE thread = CreateRemoteThread(child.hProcess, NULL, 0, routine, (void *)CTRL_CLOSE_EVENT, 0, NULL);
    WaitForSingleObject(thread, 5000);
    TerminateProcess(child.hProcess, 99);
    WaitForSingleObject(child.hProcess, INFINITE);
    return 0;
}
