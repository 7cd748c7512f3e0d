//! Runs the binary in a folder of its own, and never leaves it running.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use signalbox_control::Pin;
use signalbox_path::{Request, Steering};
use signalbox_routers::{Api, Lab, LspSpec, Workload};
use signalbox_topology::{NodeId, Topology};
use tempfile::TempDir;

pub(crate) const PATIENCE: Duration = Duration::from_secs(120);
pub(crate) const ANY_PORT: &str = "127.0.0.1:0";

/// From A to D, the way over B costs 20 and the way over C costs 30. Only D's ID is not on loopback.
pub(crate) const SQUARE: &str = r#"{
  "nodes": [
    {"name": "A", "router_id": "127.2.0.1", "sid_index": 1}, {"name": "B", "router_id": "127.2.0.2", "sid_index": 2},
    {"name": "C", "router_id": "127.2.0.3", "sid_index": 3}, {"name": "D", "router_id": "192.0.2.4", "sid_index": 4}
  ],
  "links": [
    {"id": "a-b", "from": "A", "to": "B", "igp": 10, "adj_sids": [{"label": 112, "protected": false}]},
    {"id": "b-d", "from": "B", "to": "D", "igp": 10, "adj_sids": [{"label": 124, "protected": false}]},
    {"id": "a-c", "from": "A", "to": "C", "igp": 15, "adj_sids": [{"label": 113, "protected": false}]},
    {"id": "c-d", "from": "C", "to": "D", "igp": 15, "adj_sids": [{"label": 134, "protected": false}]},
    {"id": "b-c", "from": "B", "to": "C", "igp": 50, "adj_sids": [{"label": 123, "protected": false}]},
    {"id": "d-a", "from": "D", "to": "A", "igp": 10, "adj_sids": [{"label": 141, "protected": false}]}
  ]
}"#;
pub(crate) const A: NodeId = NodeId(0);
pub(crate) const B: NodeId = NodeId(1);
pub(crate) const D: NodeId = NodeId(3);
pub(crate) const OVER_B: [u32; 2] = [112, 124];
pub(crate) const OVER_C: [u32; 2] = [113, 134];

pub(crate) fn parse(json: &str) -> Topology {
    signalbox_topology::parse(json.as_bytes()).expect("the test's topology is valid").topology
}

pub(crate) fn strict(head: NodeId, tail: NodeId, pin: Option<Pin>) -> LspSpec {
    LspSpec { head, tail, request: Request { steering: Steering::Strict, msd: 8, ..Request::default() }, pin }
}

/// The labels of each LSP of a router.
pub(crate) fn installed(lab: &Lab, head: NodeId) -> Vec<Vec<u32>> {
    lab.fleet.router(head).tunnels().iter().map(|it| it.labels.iter().map(|label| label.0).collect()).collect()
}

/// A command line, and the files in its working folder.
#[derive(Clone, Default)]
pub(crate) struct Launch {
    args: Vec<String>,
    files: Vec<(String, String)>,
    variables: Vec<(String, String)>,
    ulimits: Vec<&'static str>,
}

pub(crate) struct Process {
    child: Child,
    folder: TempDir,
}

#[derive(Debug)]
pub(crate) struct Ended {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

pub(crate) struct Server {
    pub process: Process,
    pub pcep: Vec<SocketAddr>,
    pub api_address: SocketAddr,
    pub api: Api,
}

/// The words of `line` are the arguments.
pub(crate) fn signalbox(line: &str) -> Launch {
    Launch::default().args(line)
}

/// A server on free ports.
pub(crate) fn serve() -> Launch {
    signalbox(&format!("serve --listen {ANY_PORT} --api {ANY_PORT} --state-dir state"))
}

/// The same with a state folder that outlasts it.
pub(crate) fn serve_in(state: &TempDir) -> Launch {
    signalbox(&format!("serve --listen {ANY_PORT} --api {ANY_PORT} --state-dir {}", state.path().display()))
}

impl Launch {
    pub(crate) fn args(mut self, line: &str) -> Self {
        self.args.extend(line.split_whitespace().map(Into::into));
        self
    }

    pub(crate) fn file(mut self, name: &str, text: &str) -> Self {
        self.files.push((name.into(), text.into()));
        self
    }

    pub(crate) fn env(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    pub(crate) fn topology(self, text: &str) -> Self {
        self.file("topology", text).args("--topology topology")
    }

    pub(crate) fn config(self, toml: &str) -> Self {
        self.file("signalbox.toml", toml).args("--config signalbox.toml")
    }

    /// Lowers a limit of the process, given as the shell's `ulimit` takes it.
    pub(crate) fn ulimit(mut self, limit: &'static str) -> Self {
        self.ulimits.push(limit);
        self
    }

    pub(crate) fn run(self) -> Result<Ended> {
        self.spawn()?.wait()
    }

    /// Starts a server on `io` or, where the host does not allow io_uring, on `auto`.
    pub(crate) fn start(self, io: &str) -> Result<Server> {
        match self.clone().args(&format!("--io {io}")).spawn()?.ready() {
            Err(error) if io == "uring" && error.to_string().contains("cannot use uring") => {
                eprintln!("testing on `auto` instead: {error}");
                self.start("auto")
            }
            outcome => outcome,
        }
    }

    fn spawn(self) -> Result<Process> {
        let folder = TempDir::new()?;
        self.files.iter().try_for_each(|(name, text)| fs::write(folder.path().join(name), text))?;
        let limit = String::from_iter(self.ulimits.iter().map(|limit| format!("ulimit {limit} && ")));
        let child = Command::new("sh")
            .args(["-c", &format!(r#"{limit}exec "$0" "$@""#), env!("CARGO_BIN_EXE_signalbox")])
            .args(self.args)
            .current_dir(&folder)
            .env_remove("SIGNALBOX_LOG")
            .env_remove("NOTIFY_SOCKET")
            .env_remove("WATCHDOG_PID")
            .envs(self.variables)
            .stdin(Stdio::null())
            .stdout(File::create(folder.path().join("stdout"))?)
            .stderr(File::create(folder.path().join("stderr"))?)
            .spawn()?;
        Ok(Process { child, folder })
    }
}

impl Process {
    pub(crate) fn log(&self) -> Result<String> {
        self.read("stderr")
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Replaces a file in its working folder.
    pub(crate) fn write(&self, name: &str, text: &str) -> Result<()> {
        Ok(fs::write(self.folder.path().join(name), text)?)
    }

    pub(crate) fn hang_up(&self) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.child), Signal::HUP)?)
    }

    pub(crate) fn terminate(&self) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.child), Signal::TERM)?)
    }

    /// As `kill -9` does, from any thread.
    pub(crate) fn kill(&self) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.child), Signal::KILL)?)
    }

    /// Kills it unless it has ended, and waits for that.
    pub(crate) fn stop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }

    pub(crate) fn wait(mut self) -> Result<Ended> {
        self.ended()
    }

    pub(crate) fn ended(&mut self) -> Result<Ended> {
        let status = poll("the process to end", || Ok(self.child.try_wait()?));
        let (stdout, stderr) = (self.read("stdout")?, self.log()?);
        Ok(Ended { status: status.with_context(|| format!("{stdout}{stderr}"))?, stdout, stderr })
    }

    fn ready(mut self) -> Result<Server> {
        let line = poll("the server to be ready", || match self.child.try_wait()? {
            Some(status) => bail!("the server ended with {status}: {}", self.log()?),
            None => Ok(Some(self.read("stdout")?).filter(|text| text.ends_with('\n'))),
        })?;
        let addresses = line.trim().strip_prefix("ready pcep=").and_then(|rest| rest.split_once(" api="));
        let (pcep, api) = addresses.with_context(|| format!("the server printed {line:?}"))?;
        let (pcep, api_address) = (pcep.split(',').map(str::parse).collect::<Result<_, _>>()?, api.parse()?);
        Ok(Server { process: self, pcep, api_address, api: Api::new(api_address) })
    }

    fn read(&self, name: &str) -> Result<String> {
        Ok(fs::read_to_string(self.folder.path().join(name))?)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Server {
    /// Routers for [`SQUARE`], not yet connected.
    pub(crate) fn square_lab(&self, lsps: Vec<LspSpec>) -> Result<Lab> {
        Lab::new(parse(SQUARE), &Workload { lsps }, self.pcep[0], self.api.clone())
    }

    /// A series of `/metrics`, without the prefix that they all have. A counter that is absent is 0.
    pub(crate) fn metric(&self, series: &str) -> Result<usize> {
        Ok(self.api.metrics()?.get(&format!("signalbox_{series}")).map_or(0, |&value| value as usize))
    }

    pub(crate) fn refusals(&self, limit: &str) -> Result<usize> {
        self.metric(&format!(r#"refusals_total{{limit="{limit}"}}"#))
    }
}

impl Ended {
    pub(crate) fn output(self) -> Result<String> {
        ensure!(self.status.success(), "{}: {}{}", self.status, self.stdout, self.stderr);
        Ok(self.stdout)
    }

    #[track_caller]
    pub(crate) fn assert_refused(&self, words: &[&str]) {
        assert_eq!(self.status.code(), Some(1), "{self:?}");
        assert!(words.iter().all(|word| self.stderr.contains(word)), "expected {words:?} in {:?}", self.stderr);
    }
}

pub(crate) fn poll<T>(what: &str, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt()? {
            return Ok(value);
        }
        ensure!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}
