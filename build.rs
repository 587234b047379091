//! Generates the parsers from `grammar/`, and compiles the bridge to Clp.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    const BRIDGE: &str = "src/search/mip/clp.cpp";
    println!("cargo::rerun-if-changed=grammar");
    println!("cargo::rerun-if-changed={BRIDGE}");
    let headers = std::env::var_os("DEP_CLP_INCLUDE").ok_or("clp-src has not said where its headers are")?;
    let mut bridge = cc::Build::new();
    bridge
        .cpp(true)
        .warnings(false)
        .define("NDEBUG", None)
        .includes(std::env::split_paths(&headers))
        .file(BRIDGE)
        .try_compile("clp_bridge")?;
    lalrpop::Configuration::new().set_out_dir(std::env::var("OUT_DIR")?).process_dir("grammar")
}
