fn main() -> std::process::ExitCode {
    signwright::main()
}
