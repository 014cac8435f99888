<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="decay" instantiationToken="decay">
  <CoSimulation modelIdentifier="decay" canHandleVariableCommunicationStepSize="true"/>
  <DefaultExperiment stopTime="1" stepSize="0.1"/>
  <ModelVariables>
    <Float64 name="x" valueReference="0" causality="output" initial="exact" start="2"/>
    <Float64 name="rate" valueReference="1" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="push" valueReference="2" causality="input" start="0"/>
    <Float64 name="der(x)" valueReference="3" derivative="0"/>
    <Int32 name="order" valueReference="4" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="time" valueReference="5" causality="independent"/>
  </ModelVariables>
  <ModelStructure><Output valueReference="0"/></ModelStructure>
</fmiModelDescription>
