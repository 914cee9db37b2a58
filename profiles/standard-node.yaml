# A made-up node for the simulator, with everything that the five sensors lack: all of LSS, block
# transfer, receive PDOs and bit-level mapping.
format: 1
id: standard-node
name: Standard node
match: { vendor: 0, product: 0x305 }
bitrates: [10k, 20k, 50k, 125k, 250k, 500k, 800k, 1M]
lss: {}

channels:
  - { name: voltage, value: voltage, unitFrom: unit, status: { object: status } }

objects:
  device.type: { default: 0x00020194 }
  error.register: { mappable: true }
  error.count:
  error.history1..8:
  sync.id:
  device.name: { default: Standard node }
  guard.time:
  guard.factor:
  save:
  restore:
  time.id: { default: 0x80000100 }
  emergency.id:
  heartbeat.consumer1:
  heartbeat.time:
  identity.revision: { default: 1 }
  identity.serial: { default: 305 }
  rpdo1.id:
  rpdo1.type:
  rpdo1.count: { default: 1, max: 8 }
  rpdo1.map1: { default: 0x20020010 }
  rpdo1.map2..8:
  tpdo1.id:
  tpdo1.type:
  tpdo1.inhibit:
  tpdo1.period: { default: 1000 }
  tpdo1.count: { default: 2, max: 8 }
  tpdo1.map1: { default: 0x61300120 }
  tpdo1.map2: { default: 0x61500108 }
  tpdo1.map3..8:

  note: { at: "2000:0", type: string, access: rw, default: "" }
  file: { at: "2001:0", type: domain, access: rw, role: data }
  setpoint: { at: "2002:0", type: i16, access: rw, role: data, mappable: true }
  outputs: { at: "2003:0", type: u8, access: rw, role: data, mappable: true }
  counter: { at: "2004:0", type: u64, access: rw, role: data, mappable: true }
  clock: { at: "2005:0", type: time-of-day, description: The last TIME message }
  voltage: { at: "6130:1", type: f32, mappable: true }
  unit: { at: "6131:1", type: u32, default: 0x00260000, format: hex }
  status: { at: "6150:1", type: u8, flags: { not-valid: 0, overload: 1, underload: 2 }, mappable: true }

simulation:
  signals: { voltage: 4.2 }
  faults:
    overload: { code: 0x3100, register: 0x05, set: { status: 3 }, channel: voltage, above: 10 }
    guard: { code: 0x8130, register: 0x11 }
