<?xml version="1.0"?>
<!-- Cooling is lost without water, or when two of three pumps stop. Two pumps share a power supply.
     Run it with a time in hours, such as 1000. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <or>
        <basic-event name="tank-empty"/>
        <atleast min="2">
          <or><basic-event name="pump-a"/><basic-event name="supply"/></or>
          <or><basic-event name="pump-b"/><basic-event name="supply"/></or>
          <basic-event name="diesel-pump"/>
        </atleast>
      </or>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-parameter name="pump-rate" unit="hours-1"><float value="2e-5"/></define-parameter>
    <define-basic-event name="pump-a">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="pump-b">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="diesel-pump"><float value="0.03"/></define-basic-event>
    <define-basic-event name="supply"><float value="1e-4"/></define-basic-event>
    <define-basic-event name="tank-empty"><float value="1e-6"/></define-basic-event>
  </model-data>
</opsa-mef>
