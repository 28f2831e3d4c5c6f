//! What `import` finds: the plugin's own modules, and the module `reprise`.

use std::sync::Arc;

use reprise_shared::{config::decode_text, text::excerpt};
use rquickjs::{
    Ctx, Exception, Module,
    loader::{ImportAttributes, Loader, Resolver},
};

use crate::{Package, package::ENTRY};

/// The names of the built-in modules start with this, which tells their stack frames from the plugin's.
pub(crate) const BUILT_IN_PREFIX: &str = "reprise:";
pub(crate) const MAIN: &str = "reprise:main.js";
const SOURCES: [(&str, &str); 7] = [
    ("api.js", include_str!("../js/api.js")),
    ("bridge.js", include_str!("../js/bridge.js")),
    ("context.js", include_str!("../js/context.js")),
    ("descriptor.js", include_str!("../js/descriptor.js")),
    ("hooks.js", include_str!("../js/hooks.js")),
    ("main.js", include_str!("../js/main.js")),
    ("random.js", include_str!("../js/random.js")),
];

pub(crate) fn built_in_source(name: &str) -> Option<&'static str> {
    let name = name.strip_prefix(BUILT_IN_PREFIX)?;
    SOURCES.iter().find(|(file, _)| *file == name).map(|(_, source)| *source)
}

#[derive(Clone)]
pub(crate) struct Modules(pub(crate) Arc<Package>);

impl Resolver for Modules {
    fn resolve<'js>(
        &mut self,
        ctx: &Ctx<'js>,
        base: &str,
        name: &str,
        _: Option<ImportAttributes<'js>>,
    ) -> rquickjs::Result<String> {
        let found = match name.strip_prefix("./") {
            Some(name) if built_in_source(base).is_some() => Ok(format!("{BUILT_IN_PREFIX}{name}")),
            None if base == MAIN && name == ENTRY => Ok(ENTRY.into()),
            None if name == "reprise" => Ok(format!("{BUILT_IN_PREFIX}api.js")),
            None if !name.starts_with(['.', '/']) => Err(format!(
                "`{}` is not there: a plugin has only \"reprise\" and its own files, as \"./name.js\". Bundle what else it needs",
                excerpt(name, 100)
            )),
            _ => {
                let folder = base.rsplit_once('/').map_or("", |(folder, _)| folder);
                self.0.find(folder, name).map(|(path, _)| path.into())
            }
        };
        found.map_err(|cause| Exception::throw_reference(ctx, &format!("{base} cannot import it: {cause}")))
    }
}

impl Loader for Modules {
    fn load<'js>(
        &mut self,
        ctx: &Ctx<'js>,
        name: &str,
        _: Option<ImportAttributes<'js>>,
    ) -> rquickjs::Result<Module<'js>> {
        if let Some(source) = built_in_source(name) {
            return Module::declare(ctx.clone(), name, source);
        }
        let (_, bytes) = self.0.find("", name).map_err(|cause| Exception::throw_reference(ctx, &cause))?;
        let text = decode_text(bytes);
        let source =
            if name.ends_with(".json") { format!("export default {text}") } else { text.into_owned() };
        Module::declare(ctx.clone(), name, source)
    }
}
