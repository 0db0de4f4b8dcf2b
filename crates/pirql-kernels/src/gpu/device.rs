//! An open device: its buffers, its compiled shaders, and its errors as values.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use pirql_math::Field;
use pirql_shaders::Shader;
use wgpu::{Buffer, BufferUsages, BufferView, DeviceLostReason};

use super::adapter::required_limits;
#[cfg(test)]
use super::faults::{Fault, Faults};
use super::pipeline::Pipeline;
use crate::error::KernelError;

pub(super) struct Device {
    pub(super) raw: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    /// A placeholder to bind where a shader is told that an array is absent.
    pub(super) absent: Buffer,
    pipelines: HashMap<PipelineKey, Pipeline>,
    /// The first error that wgpu reported. Those that follow are its consequences.
    failure: Arc<OnceLock<KernelError>>,
    /// Why the device was lost, once it is.
    loss: Arc<OnceLock<KernelError>>,
    #[cfg(test)]
    pub(super) faults: Faults,
}

#[derive(PartialEq, Eq, Hash)]
struct PipelineKey {
    shader: &'static str,
    field: Field,
}

impl Device {
    pub(super) fn open(adapter: &wgpu::Adapter) -> Result<Self, KernelError> {
        let wanted = wgpu::DeviceDescriptor {
            required_limits: required_limits(),
            ..Default::default()
        };
        let (raw, queue) = pollster::block_on(adapter.request_device(&wanted))
            .map_err(|error| KernelError::GpuFailed(error.to_string()))?;

        let failure = watch_for_failure(&raw);
        let loss = watch_for_loss(&raw);
        let absent = create_buffer(&raw, 4, BufferUsages::STORAGE);
        Ok(Self {
            raw,
            queue,
            absent,
            pipelines: HashMap::new(),
            failure,
            loss,
            #[cfg(test)]
            faults: Faults::default(),
        })
    }

    /// Fails if wgpu has reported anything. A loss comes first, since it causes other errors.
    pub(super) fn check(&self) -> Result<(), KernelError> {
        if let Some(KernelError::GpuFailed(_)) = self.failure.get() {
            // A lost device hands out invalid objects, and may admit the loss only when it is
            // waited for.
            self.wait().ok();
        }

        match self.loss.get().or(self.failure.get()) {
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }

    /// The error to report for a symptom: its cause if wgpu reported one, or else the symptom.
    pub(super) fn blame(&self, symptom: impl ToString) -> KernelError {
        match self.check() {
            Err(cause) => cause,
            Ok(()) => KernelError::GpuFailed(symptom.to_string()),
        }
    }

    /// A buffer of zeros.
    pub(super) fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        create_buffer(&self.raw, bytes, usage)
    }

    /// A storage buffer that holds these bytes from the next submission on.
    pub(super) fn upload(&self, bytes: &[u8]) -> Buffer {
        let buffer = self.buffer(bytes.len(), BufferUsages::STORAGE | BufferUsages::COPY_DST);
        #[cfg(test)]
        let bytes = {
            let faults = &self.faults;
            &bytes[..faults.bytes_moved(bytes.len(), Fault::SkippedUpload, Fault::ShortUpload)]
        };

        // Copies move whole multiples of four bytes.
        let (whole, ragged) = bytes.split_at(bytes.len() / 4 * 4);
        self.queue.write_buffer(&buffer, 0, whole);
        if !ragged.is_empty() {
            let mut padded = [0; 4];
            padded[..ragged.len()].copy_from_slice(ragged);
            self.queue
                .write_buffer(&buffer, whole.len() as u64, &padded);
        }
        buffer
    }

    /// The bytes of a buffer that is mapped for the host.
    pub(super) fn read(&self, buffer: &Buffer) -> Result<BufferView, KernelError> {
        buffer
            .get_mapped_range(..)
            .map_err(|error| self.blame(error))
    }

    /// Returns when wgpu says that every submission is over, and every mapping is made. That is no
    /// proof that the submissions ran.
    pub(super) fn wait_until_idle(&self) -> Result<(), KernelError> {
        self.wait().map_err(|error| self.blame(error))?;
        self.check()
    }

    /// Waits until the device is idle. It calls the layer under `wgpu::Device::poll`, because that
    /// method panics when the device is lost.
    fn wait(&self) -> Result<(), String> {
        let core = self.raw.as_core().ok_or("the device is not a native one")?;
        match core.poll(wgpu::wgt::PollType::wait_indefinitely()) {
            Ok(_) => Ok(()),
            Err(error) => Err(error.to_string()),
        }
    }

    /// A shader's pipeline, which is compiled when it is first used in a field.
    pub(super) fn pipeline(&mut self, shader: &Shader, field: Field) -> Pipeline {
        let key = PipelineKey {
            shader: shader.name,
            field,
        };
        self.pipelines
            .entry(key)
            .or_insert_with(|| Pipeline::compile(&self.raw, shader, field))
            .clone()
    }
}

/// Has wgpu store its first error in the returned cell. Left to itself, it would panic.
///
/// Its messages name objects and sizes, never contents.
fn watch_for_failure(device: &wgpu::Device) -> Arc<OnceLock<KernelError>> {
    let failure = Arc::new(OnceLock::new());
    let cell = Arc::clone(&failure);
    device.on_uncaptured_error(Arc::new(move |error| {
        cell.get_or_init(|| match error {
            wgpu::Error::OutOfMemory { .. } => KernelError::GpuOutOfMemory,
            error => KernelError::GpuFailed(error.to_string()),
        });
    }));
    failure
}

/// Has wgpu store the reason in the returned cell if the device is lost.
fn watch_for_loss(device: &wgpu::Device) -> Arc<OnceLock<KernelError>> {
    let loss = Arc::new(OnceLock::new());
    let cell = Arc::clone(&loss);
    device.set_device_lost_callback(move |reason, message| {
        let reason = if reason == DeviceLostReason::Destroyed {
            "it was destroyed".to_owned()
        } else {
            message
        };
        cell.get_or_init(|| KernelError::GpuLost(reason));
    });
    loss
}

fn create_buffer(device: &wgpu::Device, bytes: usize, usage: BufferUsages) -> Buffer {
    let size = bytes.next_multiple_of(4) as u64;
    device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size,
        usage,
        mapped_at_creation: false,
    })
}
