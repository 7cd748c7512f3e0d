//! Which CPU each shard and each worker gets.

use std::collections::BTreeSet;
use std::str::FromStr;

use rustix::thread::CpuSet;
use serde::Deserialize;

use crate::{StartError, host};

/// CPUs as the kernel and `taskset -c` write them, such as `2-5,8`. It is never empty.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct CpuList(BTreeSet<usize>);

/// What the operator asks for. By default, a shard and a worker on every CPU that the process may use.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    pub cores: Option<usize>,
    pub shard_cpus: Option<CpuList>,
    /// Those of the shards, if not set.
    pub worker_cpus: Option<CpuList>,
}

/// The CPU of each thread, by its index.
pub struct Cpus {
    pub shards: Vec<usize>,
    pub workers: Vec<usize>,
}

impl Placement {
    pub fn resolve(&self) -> Result<Cpus, StartError> {
        let shards = match (&self.shard_cpus, self.cores) {
            (Some(_), Some(_)) => return Err(StartError::CoresAndCpus),
            (Some(named), None) => named.granted()?,
            (None, cores) => {
                let mut cpus = host::usable_cpus()?;
                if let Some(wanted) = cores.filter(|wanted| !(1..=cpus.len()).contains(wanted)) {
                    return Err(StartError::Cores { wanted, usable: cpus.len() });
                }
                cpus.truncate(cores.unwrap_or(usize::MAX));
                cpus
            }
        };
        let workers = self.worker_cpus.as_ref().map_or_else(|| Ok(shards.clone()), CpuList::granted)?;
        Ok(Cpus { shards, workers })
    }
}

impl CpuList {
    pub fn contains(&self, cpu: usize) -> bool {
        self.0.contains(&cpu)
    }

    /// Isolated CPUs are outside the mask that a process inherits, so the only test is to move a thread to each.
    fn granted(&self) -> Result<Vec<usize>, StartError> {
        let cpus = Vec::from_iter(self.0.iter().copied());
        let visit = move || {
            cpus.iter().copied().find(|&cpu| host::pin_thread(cpu).is_err()).map_or_else(|| Ok(cpus.clone()), Err)
        };
        let visited = std::thread::Builder::new().spawn(visit)?.join();
        visited.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map_err(StartError::Cpu)
    }
}

impl FromStr for CpuList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = |word: &str| word.trim().parse().ok().filter(|&cpu: &usize| cpu < CpuSet::MAX_CPU);
        let range = |part: &str| {
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            Some(number(first)?..=number(last)?).filter(|range| !range.is_empty())
        };
        let ranges: Option<Vec<_>> = text.split(',').map(range).collect();
        let refusal = || format!("{text:?} is not a list of CPUs below {}, such as \"2-5,8\"", CpuSet::MAX_CPU);
        Ok(Self(ranges.ok_or_else(refusal)?.into_iter().flatten().collect()))
    }
}

impl TryFrom<String> for CpuList {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
