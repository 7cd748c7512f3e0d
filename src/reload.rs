//! SIGHUP: reads the configuration again, and applies all of what can change while running, or none of it.

use std::fmt::Debug;
use std::sync::{Mutex, PoisonError, Weak};

use anyhow::Context;
use signalbox_api::Guard;
use signalbox_runtime::Pce;
use tokio::signal::unix::Signal;

use crate::api_config::warn_of_clear_text;
use crate::config::Config;
use crate::notify::Supervisor;
use crate::pcep_security::Listeners;
use crate::serve::Args;

pub(crate) struct Reloader {
    pub args: Args,
    pub started_with: Config,
    pub pce: Pce,
    /// Weak, so that the ports close as soon as the server stops accepting.
    pub listeners: Weak<Mutex<Listeners>>,
    pub guard: Guard,
}

impl Reloader {
    pub(crate) async fn serve(&self, mut hangups: Signal, supervisor: &Supervisor) {
        while hangups.recv().await.is_some() {
            let outcome = self.reload().await;
            let summary = match &outcome {
                Ok(waiting) if waiting.is_empty() => "configuration reloaded".into(),
                Ok(waiting) => format!("configuration reloaded; a restart is needed for {}", waiting.join(", ")),
                Err(error) => format!("configuration refused, and the old one stays: {error:#}"),
            };
            self.guard.record_reload(outcome.is_ok(), &summary).await;
            match outcome {
                Ok(waiting) if waiting.is_empty() => tracing::info!("{summary}"),
                Ok(_) => tracing::warn!("{summary}"),
                Err(_) => tracing::error!("{summary}"),
            }
            supervisor.tell(&format!("STATUS={}", summary.replace(char::is_control, " ")));
        }
    }

    /// Returns the keys whose change must wait for a restart.
    async fn reload(&self) -> anyhow::Result<Vec<&'static str>> {
        let mut config = self.args.config()?;
        // What would stop the next start is refused now.
        config.pcep_addresses()?;
        config.api_access()?;
        config.options()?.placement.resolve()?;
        config.bgp.iter().try_for_each(signalbox_bgp::Config::check).map_err(anyhow::Error::msg)?;
        config.cluster.as_ref().map(|cluster| cluster.settings()).transpose()?;

        let waiting = keep_fixed(&mut config, &self.started_with);
        // The old listeners stay, and must not lose their guards.
        let guards = config.pcep_addresses().and_then(|_| config.api_access());
        let (api, access) = guards.context("the listeners stay as they are until a restart")?;
        let audit = config.open_audit_file()?;
        let (settings, credentials) = (config.options()?.settings, config.pcep.credentials()?);
        let listeners = self.listeners.upgrade().context("the server is shutting down")?;
        listeners.lock().unwrap_or_else(PoisonError::into_inner).set_keys(credentials.md5)?;
        self.pce.set_pceps(credentials.pceps);
        self.pce.reconfigure(settings).await?;
        config.pcep.warnings().for_each(|warning| tracing::warn!("{warning}"));
        warn_of_clear_text(api, &access);
        self.guard.reconfigure(access, audit);
        Ok(waiting)
    }
}

/// Puts back what cannot change while running, and names what had changed.
fn keep_fixed(new: &mut Config, old: &Config) -> Vec<&'static str> {
    fn keep<T: Clone + Debug>(new: &mut T, old: &T) -> bool {
        format!("{:?}", std::mem::replace(new, old.clone())) != format!("{old:?}")
    }
    let changes = [
        ("topology", keep(&mut new.topology, &old.topology)),
        ("import", keep(&mut new.import, &old.import)),
        ("state_dir", keep(&mut new.state_dir, &old.state_dir)),
        ("runtime", keep(&mut new.runtime, &old.runtime)),
        ("pcep.listen", keep(&mut new.pcep.listen, &old.pcep.listen)),
        ("api.listen", keep(&mut new.api.listen, &old.api.listen)),
        ("bgp", keep(&mut new.bgp, &old.bgp)),
        ("cluster", keep(&mut new.cluster, &old.cluster)),
        ("paths", keep(&mut new.paths, &old.paths)),
        ("code_points", keep(&mut new.code_points, &old.code_points)),
    ];
    changes.into_iter().filter_map(|(key, is_changed)| is_changed.then_some(key)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listener_that_stays_open_cannot_lose_its_guard() -> anyhow::Result<()> {
        let old = "pcep = { listen = '192.0.2.1:4189', allow = ['192.0.2.0/24'] }\n\
                   api = { listen = '192.0.2.1:8189', token_file = 'token' }";
        let mut new = Config::default();
        assert_eq!(keep_fixed(&mut new, &toml::from_str(old)?), ["pcep.listen", "api.listen"]);
        assert!(new.pcep_addresses().is_err() && new.api_access().is_err());
        Ok(())
    }
}
