<?xml version="1.0" encoding="UTF-8"?>
<model version="6.0.0" name="Halle Süd">
  <point name="A" positionX="0" positionY="0" vehicleOrientationAngle="NaN" type="HALT_POSITION"/>
  <point name="B" positionX="4000" positionY="0" type="HALT_POSITION"/>
  <point name="C" positionX="6000" positionY="2000" type="HALT_POSITION"/>
  <point name="Tür" positionX="0" positionY="2500" type="PARK_POSITION"/>
  <path name="AB" sourcePoint="A" destinationPoint="B" maxVelocity="1000" maxReverseVelocity="500"/>
  <path name="BC" sourcePoint="B" destinationPoint="C" maxVelocity="1000" maxReverseVelocity="0">
    <pathLayout connectionType="BEZIER">
      <controlPoint x="102" y="0"/>
      <controlPoint x="120" y="-18"/>
    </pathLayout>
  </path>
  <path name="CT" sourcePoint="C" destinationPoint="Tür" maxVelocity="1000" maxReverseVelocity="0"/>
  <path name="TA" sourcePoint="Tür" destinationPoint="A" maxVelocity="1000" maxReverseVelocity="0"/>
  <path name="AC" sourcePoint="A" destinationPoint="C" maxVelocity="1000" locked="true"/>
  <locationType name="Socket"><allowedOperation name="CHARGE"/></locationType>
  <location name="Power" type="Socket"><link point="B"/></location>
  <location name="Saw" type="Machine"><link point="C"/></location>
  <visualLayout name="drawing" scaleX="50.0" scaleY="50.0"/>
</model>
